# This workflow has not run yet: the tests have passed on Linux only, through .ci/run.
name: test

on: [push, pull_request]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Windows'
        run: choco install make --no-progress
      - if: runner.os == 'Linux' && matrix.python == '3.11'
        run: make lint docs test-oldest PYTHON=python
      - run: make test PYTHON=python
      # The slow tests send POSIX signals.
      - if: runner.os != 'Windows'
        run: make test-slow PYTHON=python
