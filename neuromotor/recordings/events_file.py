"""Files that list events: a label and a time a row."""

from pathlib import Path

from .._files import StrPath
from .recording import Event
from .request import Refusal, listing
from .text import number_in, read_sheet

_TIME_COLUMNS = ("time", "onset", "time_s", "seconds")
_LABEL_COLUMNS = ("label", "name", "gesture", "event", "trial_type", "value")
# Rows that describe a stretch of Meta's BIDS copies, not something the person did.
STRETCHES = ("stage", "stage_start", "prompt", "handwriting_prompt")


def read_events(path: StrPath) -> list[Event]:
    """The events, in time order, of a CSV or TSV file with `label` and `time` (seconds), or a BIDS `events.tsv`."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"The events file {path} does not exist. Check the path.")
    sheet = read_sheet(file, _TIME_COLUMNS)
    time_column = next(column for column in _TIME_COLUMNS if column in sheet.columns)
    label_columns = [column for column in _LABEL_COLUMNS if column in sheet.columns]
    if not label_columns:
        raise Refusal(f"{file.name} has the columns {listing(sheet.columns)}. Name the events' column 'label'.")
    bids, events = time_column == "onset", []
    for row in sheet.rows:
        labels = [row.cells[column].strip() for column in label_columns]
        label = next((label for label in labels if label and not (bids and label == "n/a")), None)
        time = number_in(row, time_column, file.name)
        if bids and (label is None or time is None or label in STRETCHES):
            continue
        if label is None or time is None:
            raise Refusal(f"Line {row.line} of {file.name} needs both a label and a time. Complete or remove it.")
        events.append(Event(label.removeprefix("keystroke_") if bids else label, time))
    return sorted(events, key=lambda event: event.time)
