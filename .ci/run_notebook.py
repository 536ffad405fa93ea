"""Run a notebook, and store its outputs in it without any times."""

import sys

import nbclient
import nbformat

notebook = nbformat.read(sys.argv[1], as_version=4)
nbclient.execute(notebook, record_timing=False)
nbformat.write(notebook, sys.argv[1])
