# Needs Go, and for the Python parts Python 3.10 or later with venv.

SHELL = bash
.SHELLFLAGS = -o pipefail -c

PYTHON ?= python3
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
GOLANGCI_LINT_VERSION = v2.15.0
GOLANGCI_LINT = .tools/$(GOLANGCI_LINT_VERSION)/golangci-lint

.PHONY: build test test-go test-python lint bench profile fuzz thesis notebook dist clean

build:
	go build -o bin/blksim ./cmd/blksim

test: test-go test-python

test-go:
	go test ./...

test-python: build .venv/dev
	BLKSIM="$(CURDIR)/bin/blksim" .venv/bin/pytest notebooks experiments

lint: $(GOLANGCI_LINT) .venv/dev
	$(GOLANGCI_LINT) run --build-tags manpages ./...
	.venv/bin/ruff check notebooks experiments
	.venv/bin/ruff format --check notebooks experiments
	.venv/bin/mypy --config-file notebooks/pyproject.toml notebooks/src experiments/score.py experiments/follow_advice.py

# One package at a time, so that they do not compete for the cores.
BENCH ?= .
bench:
	go test -p 1 -run '^$$' -bench '$(BENCH)' -benchmem -benchtime 0.3s -timeout 60m ./... | grep -Ev '^(\?|ok|PASS|goos|goarch)'

# Renews the profile that guides the compiler.
profile:
	mkdir -p bin
	go test -pgo=off -run '^$$' -bench TypicalUse -benchtime 8x -o bin/profiled -cpuprofile "$(CURDIR)/bin/cpu.prof" ./cmd/blksim
	mv bin/cpu.prof cmd/blksim/default.pgo

FUZZTIME ?= 1m
fuzz:
	scripts/fuzz $(FUZZTIME)

thesis:
	go run ./cmd/thesis

notebook: build .venv/jupyter
	cd notebooks && BLKSIM="$(CURDIR)/bin/blksim" ../.venv/bin/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root)

dist:
	scripts/dist "$(VERSION)"

clean:
	rm -rf bin dist .venv .tools

# A stamp file for each of the package's extras.
.venv/%: notebooks/pyproject.toml
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable './notebooks[$*]'
	touch $@

$(GOLANGCI_LINT):
	GOBIN="$(CURDIR)/$(dir $@)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
