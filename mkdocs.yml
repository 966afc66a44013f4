site_name: pollenclim
site_description: Past climate, with honest uncertainty, from fossil pollen
site_dir: build/manual
strict: true
use_directory_urls: false # so that it can be read from the disk, with no server
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/beside_the_manual.py]
exclude_docs: |
  beside_the_manual.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
nav:
  - Start here: index.md
  - Tutorial: tutorial.md
  - How to:
      - Get my files read: input.md
      - Choose a training set: by-place.md
      - Tell whether to trust a run: trust.md
      - Get answers, figures and methods: paper.md
      - Use more cores, variables and proxies: more-evidence.md
      - Come from rioja, analogue or C2: from-r.md
      - Work in PyMC and ArviZ: workflow.md
  - Method:
      - The default model: model.md
      - Accuracy and speed: accuracy.md
      - The paper's model: paper-model.md
      - The earlier models: presets.md
  - Reference:
      - A run's files: results.md
      - Commands and functions: reference.md
      - The code: layout.md
      - What each release changed: CHANGELOG.md
