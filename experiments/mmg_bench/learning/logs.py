"""A training log as CSV and for TensorBoard."""

import io

import pandas as pd

from mmg_bench.execution.folders import csv_text

Log = list[dict[str, float]]  # rows of figures by name, each with the env `step` that it is from


def log_csv(log: Log) -> str:
    """Write a log as a table.

    Args:
        log: The rows. Those of one step are merged.

    Returns:
        The content of a `progress.csv`.
    """
    return csv_text(pd.DataFrame(log).groupby("step", as_index=False).first())


def log_events(log: Log, now: float) -> bytes:
    """Write a log for TensorBoard.

    Args:
        log: The rows.
        now: The time to stamp them with, in seconds since the epoch.

    Returns:
        The content of an events file.
    """
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.record_writer import RecordWriter

    content = io.BytesIO()
    writer = RecordWriter(content)
    for row in log:
        values = [Summary.Value(tag=name, simple_value=value) for name, value in row.items() if name != "step"]
        writer.write(Event(wall_time=now, step=int(row["step"]), summary=Summary(value=values)).SerializeToString())
    return content.getvalue()
