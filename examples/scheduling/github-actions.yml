# Copy to .github/workflows/refit.yml in a repository that holds epifit and your config.toml.
#
# Results are kept on the branch `epifit-results`, since GitHub deletes a cache after 7 unused days.
# In a public repository they are public too, so check your data's licence.
name: refit
on:
  schedule:
    - cron: "15 6 * * *"
  workflow_dispatch:
concurrency: refit
permissions:
  contents: write
  actions: write
jobs:
  refit:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      # GitHub switches a schedule off after 60 days without activity. Enabling it again restarts that count.
      - run: gh workflow enable refit.yml
        env:
          GH_TOKEN: ${{ github.token }}
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - run: pip install .
      - name: Restore the last results
        id: restore
        run: |
          branch=$(git ls-remote --heads origin epifit-results)
          if [ -n "$branch" ]; then
            git fetch --depth 1 origin epifit-results
            git archive FETCH_HEAD | tar -x
          fi
      # With the last downloads at hand, a file that has not changed is not sent again, and one that GitHub refuses for
      # a while does not stop the run. A cache cannot be replaced, so each run saves its own and restores the newest.
      - uses: actions/cache/restore@v4
        with:
          path: data/downloads
          key: downloads-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: downloads-
      - run: epifit refit --timeout 900
      - uses: actions/cache/save@v4
        if: always()
        with:
          path: data/downloads
          key: downloads-${{ github.run_id }}-${{ github.run_attempt }}
      # One commit replaces the last, so that the repository does not grow with every run.
      - name: Keep the results
        if: always() && steps.restore.outcome == 'success'
        run: |
          epifit prune --keep 5 || true
          export GIT_INDEX_FILE="$RUNNER_TEMP/results-index"
          mkdir -p fits data/releases
          git add --force fits data/releases
          commit=$(git -c user.name=epifit -c user.email=epifit@invalid commit-tree -m "Refit" "$(git write-tree)")
          git push --force origin "$commit:refs/heads/epifit-results"
