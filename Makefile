PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: test test-bounds lint docs tutorial reproduce circuits

# The tests start hundreds of processes, which should not each compile the same Python modules.
unexport PYTHONDONTWRITEBYTECODE
# Two workers already fill the cores, and the idle threads of BLAS would spin beside them.
export OPENBLAS_NUM_THREADS := 1

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[cluster,dev]"
	# Apart, since it would replace the `stim` command. Its tests skip where it has no wheel.
	-$(BIN)/python -m pip install --quiet --no-deps --only-binary :all: --upgrade \
		--target .venv/deltakit deltakit-stim
	touch $@

test: $(READY)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet

OLDEST := .venv-oldest
$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/lower_bounds.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --no-compile --requirement $(OLDEST)/bounds.txt \
		chromobius hypothesis psutil pytest pytest-xdist
	touch $@

# A broad part of the tests, with every dependency at its declared lower bound and every access of
# the kernels checked. Either needs all kernels compiled anew, so they share one run.
test-bounds: $(OLDEST)/.ready
	NUMBA_BOUNDSCHECK=1 PYTHONPATH="$(CURDIR)" $(OLDEST)/bin/python -m pytest --numprocesses 2 --quiet \
		tests/project/test_every_way.py tests/kernels/simd/test_bits.py \
		tests/methods/beam_search/test_frontier.py tests/methods/synthesis/test_synthesis_kernels.py \
		tests/methods/matching tests/methods/bp tests/methods/trellis \
		tests/model tests/analysis/statistics \
		tests/cli/test_estimate.py tests/decoders/test_hard_models.py tests/pipeline/test_flow.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/mkdocs build --strict

# This runs the notebook, and stores its outputs in it.
tutorial: $(READY)
	$(BIN)/python .ci/run_notebook.py docs/tutorial.ipynb

# Always from fresh shots. rg's curves are closer together, so it needs more of them, and for both
# a spurious failure is rarer than 1 in 1,000.
SWEEP := $(BIN)/stim-rg threshold --distances 8,16,32 --plot out/threshold.png \
	--save_resume_filepath out/threshold.csv
reproduce: $(READY)
	rm -f out/threshold.csv
	$(SWEEP) --decoders rg --max_shots 12000 --max_errors 400
	$(SWEEP) --decoders pymatching --max_shots 1500 --max_errors 120
	$(BIN)/stim-rg threshold --in out/threshold.csv --plot out/threshold.png
	$(BIN)/python -m benchmarks.paper.check_thresholds out/threshold.csv

circuits: $(READY)
	$(BIN)/python circuits/regenerate.py
