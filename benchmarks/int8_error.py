"""How far `int8=True` moves the released sizes' outputs, with random weights on noise.

python benchmarks/int8_error.py
"""

import numpy as np
from released import EMG_MODELS, noise, released_pipeline

if __name__ == "__main__":
    for name in EMG_MODELS:
        outputs = []
        for int8 in (False, True):
            pipe = released_pipeline(name, int8=int8)
            signal = noise(5, pipe.model.config.num_channels)
            regression = pipe.task == "emg-regression"
            outputs.append(
                pipe(signal)["values"] if regression else pipe(signal, return_probabilities=True)["probabilities"]
            )
        exact, difference = outputs[0], np.abs(outputs[1] - outputs[0])
        share = np.sqrt(np.square(difference).mean()) / exact.std()
        print(f"{name}: RMS error {100 * share:.1f} % of the outputs' spread, largest {difference.max():.2g}")
