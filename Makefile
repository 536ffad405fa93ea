PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: test lint reproduce circuits

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[cluster,dev]"
	touch $@

test: $(READY)
	$(BIN)/python -m pytest --numprocesses 2 --quiet

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Always from fresh shots. Each band's edge is over six standard errors from the mean fit.
reproduce: $(READY)
	rm -f out/threshold.csv
	$(BIN)/stim-rg threshold --decoders rg,pymatching --distances 8,16,32 \
		--max_shots 3000 --max_errors 150 \
		--save_resume_filepath out/threshold.csv --plot out/threshold.png
	$(BIN)/python benchmarks/check_thresholds.py out/threshold.csv

circuits: $(READY)
	$(BIN)/python circuits/regenerate.py
