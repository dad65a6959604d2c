name: Tests

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends r-base-core
      # Tests that need the real data skip here; .ci/run requires them.
      - run: scripts/test
      - run: scripts/lint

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
