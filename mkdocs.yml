site_name: har-jax
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another site.
validation:
  anchors: warn
markdown_extensions:
  - tables
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
nav:
  - index.md
  - Using it:
      - installing.md
      - tutorial.md
      - own_data.md
      - labelling.md
      - deploying.md
      - field.md
      - events.md
      - export.md
      - report.md
      - runs.md
  - Building on it:
      - python.md
      - extending.md
      - api.md
  - Research:
      - methods.md
      - data.md
      - protocols.md
      - reproducing.md
      - results.md
      - performance.md
