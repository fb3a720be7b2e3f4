site_name: fepsa
site_description: Constrained optimization without derivatives
strict: true

theme:
  name: readthedocs
  highlightjs: false

nav:
  - index.md
  - Tutorials:
      - tutorials/optimise-a-simulation.md
      - tutorials/design-a-coating.md
      - tutorials/make-a-design-buildable.md
      - tutorials/write-a-search.md
      - tutorials/check-a-limit-point.md
      - tutorials/three-days-in-a-laboratory.md
  - How-to guides:
      - how-to/minimise-a-function.md
      - how-to/run-a-program.md
      - how-to/handle-failures.md
      - how-to/handle-noise.md
      - how-to/run-in-parallel.md
      - how-to/resume-a-run.md
      - how-to/start-from-a-table.md
      - how-to/ask-and-tell.md
      - how-to/find-a-front.md
      - how-to/read-a-result.md
      - how-to/check-stationarity.md
      - how-to/find-what-matters.md
      - how-to/hold-tolerances.md
      - how-to/replace-a-component.md
      - how-to/switch-from-another-solver.md
  - Explanation:
      - explanation/algorithm.md
      - explanation/searches.md
      - explanation/scales-and-tolerances.md
      - explanation/stationarity.md
      - explanation/paper.md
      - benchmarks.md
      - architecture.md
  - Reference:
      - api.md
      - reference/api-problems.md
      - reference/api-solving.md
      - reference/api-results.md
      - reference/api-components.md
      - reference/api-checks.md
      - reference/glossary.md
      - reference/designs.md
      - reference/formulas.md
      - reference/programs.md
      - reference/journal.md

hooks:
  - docs/build_hooks.py

exclude_docs: |
  build_hooks.py
  __pycache__/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            extensions: [docs/build_hooks.py:PublicSurface]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
