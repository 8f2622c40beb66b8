#!/usr/bin/env bash
# Run a benchmark with braindecode importable. It goes in a throwaway environment that also sees .venv, so that both
# sides use one torch. Set BRAINDECODE_ENV to a folder to keep that environment between runs.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
env=${BRAINDECODE_ENV:-}
if [ -z "$env" ]; then
  env=$(mktemp -d)
  trap 'rm -rf "$env"' EXIT
fi
packages() { "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }
if [ ! -e "$env/ready" ]; then
  "$root/.venv/bin/python" -m venv "$env"
  printf '%s\n' "$(packages "$root/.venv")" "$root" > "$(packages "$env")/project.pth"
  "$env/bin/pip" install -q --no-deps braindecode==1.8.1 torchaudio
  "$env/bin/pip" install -q -c "$root/constraints.txt" \
    docstring_inheritance joblib linear_attention_transformer mne_bids skorch torchinfo wfdb
  # torchaudio's compiled parts do not load beside a CPU-only torch, and braindecode's models use none of them.
  find "$(packages "$env")/torchaudio/lib" -name '*.so' -delete
  touch "$env/ready"
fi
"$env/bin/python" "$@"
