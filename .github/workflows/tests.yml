name: Tests

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  tests:
    runs-on: ${{ matrix.os }}
    # On Windows and macOS, every run of a model starts an interpreter.
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    defaults:
      run:
        shell: bash
    env:
      PYTHONUTF8: "1" # for the tests' own reading and writing of files
    steps:
      # The released caches are keyed by the bytes of their models' code.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends r-base-core
      - if: runner.os == 'macOS'
        run: brew install libomp # for LightGBM
      # Tests that need the real data skip here; .ci/run requires them.
      - run: scripts/test
      - if: runner.os == 'Linux'
        run: scripts/lint

  leaderboards:
    # After a merge, leaderboards.yml regenerates them all.
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: scripts/setup
      - run: .venv/bin/harness data fetch --data-dir "$RUNNER_TEMP/data"
      - run: scripts/check-leaderboards "$RUNNER_TEMP/data"
