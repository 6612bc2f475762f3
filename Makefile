# Each target makes the virtual environment that it needs. Only Python 3.11+ and make are required.
PYTHON ?= python3
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(<D)/bin/python -m pytest -n auto --maxprocesses 4

.PHONY: demo test test-oldest lint docs bench

demo: .venv-demo/installed
	.venv-demo/bin/drsr run --tearsheets --jobs -1

test: .venv/installed
	$(PYTEST)

# `make test` runs the manual's samples, apart from zipline's, which can run only here.
test-oldest: .venv-oldest/installed
	$(PYTEST) --deselect tests/test_docs.py::test_the_samples_run_and_print_what_the_page_shows

lint: .venv/installed
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/lint-imports
	.venv/bin/mypy

docs: .venv/installed
	.venv/bin/python -m sphinx --quiet --fail-on-warning --fresh-env --builder html docs build/docs
	@echo "Open build/docs/index.html"

bench: .venv/installed
	.venv/bin/python benchmarks/speed.py
	.venv/bin/python benchmarks/frontier.py
	.venv/bin/python benchmarks/engine.py
	.venv/bin/python benchmarks/valuation.py
	.venv/bin/python benchmarks/conversion.py
	.venv/bin/python benchmarks/subsets.py
	.venv/bin/python benchmarks/command.py
	.venv/bin/python benchmarks/scale.py
	.venv/bin/python benchmarks/long_short.py
	.venv/bin/python benchmarks/report.py
	.venv/bin/python benchmarks/tracking.py
	.venv/bin/python benchmarks/budgets.py
	.venv/bin/python benchmarks/few_assets.py
	.venv/bin/python benchmarks/wide_index.py
	.venv/bin/python benchmarks/order_four.py

.venv/installed: EXTRAS = [dev]
.venv/installed .venv-demo/installed: pyproject.toml setup.py
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@

# Every direct dependency at its lower bound, which pip cannot ask for. A newer Python takes the oldest NumPy and pandas
# that have wheels for it.
.venv-oldest/installed: pyproject.toml setup.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D) --resolution lowest-direct --only-binary numpy,pandas \
		--editable ".[test,zipline]"
	touch $@
