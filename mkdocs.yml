site_name: paneleco
site_description: R-style formulas for panel econometrics in Python
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: __pycache__

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [tools/site_hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            members_order: source
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]

nav:
  - index.md
  - study.md
  - migrating.md
  - Using it:
      - formulas.md
      - data.md
      - files.md
      - results.md
      - forecasts.md
      - robustness.md
      - tables.md
      - parallel.md
      - command-line.md
  - Models:
      - static.md
      - covariances.md
      - dynamic.md
      - growth.md
      - dependence.md
      - integration.md
      - causality.md
      - long-run.md
      - cointegrating.md
      - heterogeneous.md
      - latent-groups.md
      - inference.md
      - production.md
      - economics.md
  - Reference:
      - replications.md
      - benchmarks.md
      - extending.md
      - toolkit.md
      - contributing.md
      - api.md
