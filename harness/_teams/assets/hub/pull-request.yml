# Runs a team's code, so it gets no secrets and a token that can only read.
# Never change the trigger to pull_request_target.
name: Review submissions

on: pull_request

permissions:
  contents: read

jobs:
  review:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
        with:
          # All commits: a task with releases = "git" reads its data's history from them.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install R
        if: hashFiles('submissions/**/*.R') != ''
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends r-base-core
      - run: pip install -r requirements.txt -r submissions/requirements.txt
      - uses: actions/cache/restore@v5
        with:
          path: .harness/cache
          key: runs-${{ github.run_id }}
          restore-keys: runs-
      - name: Validate, check and backtest what changed
        # The checkout is a merge. Its first parent is the base; the event's base.sha can be older.
        # The event's time counts, so that a wait for a runner makes nobody late.
        env:
          SUBMITTED: ${{ github.event.pull_request.updated_at }}
        run: harness ci review --base HEAD^1 --submitted-at "$SUBMITTED" --summary "$GITHUB_STEP_SUMMARY"
