site_name: epifit
use_directory_urls: false  # so that the site works when it is opened from the disk
hooks: [scripts/docs_site.py]
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
extra_css: [docs/site.css]
validation: {anchors: warn, unrecognized_links: warn}
markdown_extensions:
  - toc:
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [pipeline]
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - README.md
  - Getting started: [docs/tutorial.md, docs/tutorial-vaccines.md, docs/choosing.md, docs/terms.md, docs/reports.md, docs/limits.md]
  - Using epifit:
      - docs/usage.md
      - docs/data.md
      - docs/live-data.md
      - docs/last-reports.md
      - docs/reporting-errors.md
      - docs/signals.md
      - docs/diseases.md
      - docs/interventions.md
      - docs/forecasts.md
      - docs/seasons.md
      - docs/hubs.md
      - docs/scheduling.md
      - docs/studies.md
  - Methods: [docs/models.md, docs/reproduction-number.md, docs/lives-saved.md, docs/whole-epidemic.md]
  - Evidence: [docs/validation.md, docs/reproductions.md, docs/benchmarks.md]
  - Reference: [docs/reference.md, docs/file-format.md, docs/architecture.md, CHANGELOG.md]
