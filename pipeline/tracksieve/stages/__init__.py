"""The jobs: a folder for each, with its driver in job.py and a file for each task."""
