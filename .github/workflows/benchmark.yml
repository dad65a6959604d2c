# Shows where the submissions of a pull request would rank in the benchmark.
# It runs a team's code, so it gets no secrets and a token that can only read.
name: Benchmark submissions

on:
  pull_request:
    paths: ["submissions/**"]

permissions:
  contents: read

jobs:
  review:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install R
        if: hashFiles('submissions/**/*.R') != ''
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends r-base-core
      - run: pip install --editable ".[neural]"
      - name: Check what changed, and place it among the committed results
        # The checkout is a merge, and its first parent is the base.
        run: harness ci review --base HEAD^1 --summary "$GITHUB_STEP_SUMMARY"
