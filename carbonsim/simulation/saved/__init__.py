"""Runs on disk: Parquet files and a JSON manifest. docs/large-runs.md gives the format."""
