PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
DATA ?= ../shared/data

.PHONY: install demo test lint format benchmark accuracy full-fab studies schema

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/ocelgen demo -o demo

test: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

benchmark: $(READY)
	$(BIN)/python benchmarks/engine.py $(MODEL)
	$(BIN)/python benchmarks/memory.py
	$(BIN)/python benchmarks/routing.py
	$(BIN)/python benchmarks/start_up.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/dtw.py
	$(BIN)/python benchmarks/live.py
	$(BIN)/python benchmarks/assimilating.py

# The scoring package asks for older versions of our own dependencies, and works with ours.
accuracy: $(READY)
	$(BIN)/python -m pip install --quiet --no-deps log-distance-measures==2.2.0
	$(BIN)/python -m pip install --quiet -c constraints.txt jellyfish pulp
	$(BIN)/python benchmarks/accuracy/real_logs.py $(DATA)
	$(BIN)/python benchmarks/accuracy/table.py $(DATA)
	$(BIN)/python benchmarks/accuracy/random_plants.py
	$(BIN)/python benchmarks/accuracy/lego_forecasts.py $(DATA)

full-fab: $(READY)
	$(BIN)/python benchmarks/full_fab_speed.py $(DATA)/smt2020/hvlm_75_days.parquet
	$(BIN)/python benchmarks/full_fab_accuracy.py $(DATA)/smt2020/hvlm_75_days.parquet

studies: $(READY)
	for name in $$($(BIN)/python -c "from twin_app.commands.study import STUDIES; print(*STUDIES)"); do \
		$(BIN)/ocelgen study $$name -o studies || exit; \
	done

schema: $(READY)
	$(BIN)/python -c "import json, ocelgen; print(json.dumps(ocelgen.Model.model_json_schema(), indent=1))" > docs/model.schema.json
