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
  - A first wave: [docs/tutorial.md, docs/lives-saved.md]
  - Vaccines and measures: [docs/tutorial-vaccines.md, docs/whole-epidemic.md, docs/effects.md]
  - An outbreak: [docs/tutorial-outbreak.md, docs/outbreaks.md, docs/reproduction-number.md]
  - This winter: [docs/briefing.md, docs/forecasts.md, docs/seasons.md]
  - Data: [docs/data.md, docs/live-data.md, docs/signals.md, docs/last-reports.md, docs/diseases.md]
  - Running it: [docs/usage.md, docs/reports.md, docs/scheduling.md, docs/limits.md, docs/terms.md]
  - Methods: [docs/models.md, docs/validation.md, docs/studies.md, docs/benchmarks.md]
  - Reference: [docs/reference.md, docs/file-format.md, docs/architecture.md, CHANGELOG.md]
