# Copy to .github/workflows/refit.yml in a repository that holds epifit and your config.toml.
name: refit
on:
  schedule:
    - cron: "15 6 * * *"
  workflow_dispatch:
concurrency: refit
permissions:
  contents: read
jobs:
  refit:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install .
      # A cache cannot be overwritten, so each run saves a new one and restores the latest.
      - uses: actions/cache/restore@v4
        with:
          path: |
            fits
            data
          key: epifit-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: epifit-
      - run: epifit refit --timeout 900
      - if: always()
        run: epifit prune --keep 5
      - if: always()
        uses: actions/cache/save@v4
        with:
          path: |
            fits
            data
          key: epifit-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: fits
          path: fits
