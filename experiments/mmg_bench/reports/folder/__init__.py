"""A comparison as a result folder: its `format`, its `writer` and its `reader`."""

from mmg_bench.reports.folder.format import FILES
from mmg_bench.reports.folder.reader import read_comparisons, result_folders
from mmg_bench.reports.folder.writer import folder_files, summary

__all__ = ["FILES", "folder_files", "read_comparisons", "result_folders", "summary"]
