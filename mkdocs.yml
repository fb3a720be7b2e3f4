site_name: fepsa
site_description: Constrained optimization without derivatives
strict: true

theme:
  name: readthedocs
  highlightjs: false

nav:
  - Getting started: index.md
  - Using it:
      - Posing a simulation: named.md
      - Problems: problems.md
      - SymPy formulas: formulas.md
      - Real simulations: simulations.md
      - Noise: noise.md
      - Several objectives: fronts.md
      - The journal: journal.md
      - Programs in NOMAD's form: commands.md
      - Results and pictures: results.md
      - Checking stationarity: stationarity.md
      - Coming from other solvers: migrating.md
  - How it works:
      - The algorithm: algorithm.md
      - The built-in searches: searches.md
      - The paper reproduced: paper.md
      - Benchmarks: benchmarks.md
  - Building on it:
      - Extending: extending.md
      - API reference: api.md
      - Architecture: architecture.md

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
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
