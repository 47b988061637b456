# Needs only Python 3.11+ and make. Everything is installed into .venv.
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt
# uv is several times faster, but pip knows more ways to be configured.
define install
	$(INSTALL) --editable '$(1)' || $(BIN)/python -m pip install --quiet -c constraints.txt --editable '$(1)'
endef

.PHONY: demo install test lint chaos schedules benchmark schemas constraints clean

demo: install
	@$(BIN)/routecast demo

install: .venv/installed

test: .venv/installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: .venv/installed-test
	$(BIN)/python -m tests.chaos $(ARGS)

schedules: .venv/installed-test
	$(BIN)/python -m tests.schedules $(ARGS)

# Apart from .venv, since Quix Streams holds some libraries at older versions.
benchmark: .venv/created
	@test -d .venv/benchmark || $(PYTHON) -m venv .venv/benchmark
	$(BIN)/uv pip install --quiet --python .venv/benchmark/bin/python \
		--override benchmarks/overrides.txt --editable '.[test,benchmark]'
	.venv/benchmark/bin/python -m benchmarks.$(or $(NAME),engine) $(ARGS)

schemas: install
	$(BIN)/python -m routecast.schemas schemas

constraints: .venv/created
	$(BIN)/uv pip compile pyproject.toml --extra test --extra lint --universal \
		--python-version 3.11 --upgrade --no-header --no-annotate --quiet --output-file constraints.txt

clean:
	rm -rf .venv

.venv/created:
	@test -n "$(PYTHON)" || { echo "routecast needs Python 3.11 or newer." >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	@touch $@

.venv/installed: .venv/created pyproject.toml constraints.txt
	$(call install,.)
	@touch $@

.venv/installed-%: .venv/installed
	$(call install,.[$*])
	@touch $@
