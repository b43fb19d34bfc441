"""A comparison in a folder: what other code needs of `folder_format`, `folder_writer` and `folder_reader`."""

from mmg_bench.reports.folder_format import FILES
from mmg_bench.reports.folder_reader import read_comparisons
from mmg_bench.reports.folder_writer import folder_files, summary

__all__ = ["FILES", "folder_files", "read_comparisons", "summary"]
