# Regenerates the leaderboards of the tasks on public data, commits them, and deploys their site.
# From an empty cache a task takes up to hours. Nothing is published until every task has finished
# with every model of its committed page. The benchmark, the hubs' pages and the studies stay as
# committed: scripts/regenerate makes them.
name: Refresh leaderboards

on:
  push:
    branches: [main]
    paths-ignore: ["leaderboards/**"]
  schedule:
    # Twice a week: GitHub evicts a cache that is unused for 7 days.
    - cron: "17 3 * * 1,4"
  workflow_dispatch:

permissions:
  contents: read

concurrency: leaderboards

jobs:
  forecast:
    runs-on: ubuntu-latest
    timeout-minutes: 350
    strategy:
      fail-fast: false
      matrix:
        task:
          - demo
          - country-cases-weekly
          - state-cases-weekly
          - county-cases-weekly
          - county-deaths-daily
          - state-deaths-weekly
          - state-cases-daily
          - state-deaths-daily
    steps:
      - uses: actions/checkout@v6
        with:
          # The branch's tip: a run that had to queue may belong to an older commit.
          ref: ${{ github.ref }}
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install R
        if: hashFiles('submissions/**/*.R') != ''
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends r-base-core
      - run: pip install --editable ".[neural]"
      - id: cache
        uses: actions/cache/restore@v5
        with:
          path: .harness/cache
          key: runs-${{ matrix.task }}-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: runs-${{ matrix.task }}-
      - name: Run what the cache lacks
        # Short of the job's limit, so that finished runs are saved and the next job goes on.
        timeout-minutes: 320
        env:
          TASK: ${{ matrix.task }}
          FIELD: ${{ matrix.task != 'demo' && '--all' || '' }}
        run: harness ci refresh --task "$TASK" $FIELD --timeout 7200 --allow-failed-runs --summary "$GITHUB_STEP_SUMMARY"
      - if: always() && steps.cache.outcome == 'success'
        uses: actions/cache/save@v5
        with:
          path: .harness/cache
          key: ${{ steps.cache.outputs.cache-primary-key }}
      - uses: actions/upload-artifact@v7
        with:
          name: forecasts-${{ matrix.task }}
          path: forecasts
          include-hidden-files: true
          overwrite: true
      - if: always()
        uses: actions/upload-artifact@v7
        with:
          name: logs-${{ matrix.task }}
          path: runs
          overwrite: true

  publish:
    needs: forecast
    runs-on: ubuntu-latest
    timeout-minutes: 60
    permissions:
      contents: write
    outputs:
      site: ${{ steps.site.outcome }}
    steps:
      - uses: actions/checkout@v6
        with:
          ref: ${{ github.ref }}
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: pip install --editable .
      - uses: actions/download-artifact@v8
        with:
          pattern: forecasts*
          merge-multiple: true
          path: forecasts
      - name: Score the stored forecasts, and commit
        # A merge may land at any moment. The files are then made anew on top of it, never merged.
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          printf '%s\n' /.harness/ /forecasts/ /site/ >> .git/info/exclude
          for attempt in 1 2 3; do
            git fetch origin "$GITHUB_REF"
            git reset --hard FETCH_HEAD
            harness ci publish --summary "$GITHUB_STEP_SUMMARY"
            git add --all
            git diff --cached --quiet && exit 0
            git commit --message "Refresh the leaderboards"
            git push origin "HEAD:$GITHUB_REF" && exit 0
          done
          exit 1
      - id: site
        if: hashFiles('site/index.html') != ''
        uses: actions/upload-pages-artifact@v5
        with:
          path: site

  # Once, under Settings > Pages, set the source to GitHub Actions.
  deploy:
    needs: publish
    if: needs.publish.outputs.site == 'success'
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
