site_name: paneleco
site_description: R-style formulas for panel econometrics in Python
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: __pycache__

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [style.css]
extra:
  generator: false
  polyfills: [iframe-worker.js]  # in place of the one on the network

markdown_extensions:
  - attr_list
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [tools/site_hooks.py]

plugins:
  - search
  - material/offline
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
  - Start here:
      - index.md
      - choosing.md
      - migrating.md
  - Worked studies:
      - study.md
      - replications.md
  - Short panels:
      - static.md
      - dynamic.md
      - growth.md
      - production.md
  - Long panels:
      - dependence.md
      - integration.md
      - causality.md
      - long-run.md
      - cointegrating.md
      - heterogeneous.md
      - latent-groups.md
      - partial-pooling.md
  - Working with fits:
      - results.md
      - tables.md
      - covariances.md
      - inference.md
      - forecasts.md
      - robustness.md
      - economics.md
      - parallel.md
  - Reference:
      - formulas.md
      - clauses.md
      - api.md
      - data.md
      - files.md
      - command-line.md
      - references.md
  - For developers:
      - extending.md
      - toolkit.md
      - contributing.md
      - benchmarks.md
