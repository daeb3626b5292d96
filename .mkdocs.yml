site_name: truncdist
docs_dir: docs
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
hooks: [docs/_mathml.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
nav:
  - Tutorial: index.md
  - Guides:
      - guides/insurance.md
      - guides/earthquakes.md
      - guides/rainfall.md
      - guides/life-spans.md
      - guides/market-risk.md
      - guides/power-laws.md
  - Topics:
      - choosing.md
      - tails.md
      - collected-data.md
      - time-series.md
      - plots.md
      - distributions.md
      - likelihood.md
      - simulation.md
      - extending.md
  - Evidence:
      - coverage.md
      - methods.md
      - speed.md
      - papers.md
      - comparison.md
  - architecture.md
  - API reference:
      - api/distributions.md
      - api/likelihood.md
      - api/tail.md
      - api/tools.md
