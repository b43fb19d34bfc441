"""A training log as CSV and for TensorBoard."""

import io

import pandas as pd

from mmg_bench.execution.folders import csv_text


def log_csv(log: list[dict[str, float]]) -> str:
    return csv_text(pd.DataFrame(log).groupby("step", as_index=False).first())


def log_events(log: list[dict[str, float]], now: float) -> bytes:
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.record_writer import RecordWriter

    content = io.BytesIO()
    writer = RecordWriter(content)
    for row in log:
        values = [Summary.Value(tag=name, simple_value=value) for name, value in row.items() if name != "step"]
        writer.write(Event(wall_time=now, step=int(row["step"]), summary=Summary(value=values)).SerializeToString())
    return content.getvalue()
