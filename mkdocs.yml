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
  *.py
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
  - Tutorials:
      - In the browser: app.md
      - On the command line: tutorial.md
      - Coming from rioja, analogue or C2: from-r.md
  - How to:
      - Start from only a core: by-place.md
      - Link my taxa: taxa.md
      - Tell whether to trust a run: trust.md
      - Ask about periods and places: questions.md
      - Use several variables or uncertain ages: beyond.md
      - Add other proxies: records.md
      - Run many cores: continent.md
      - Validate and compare models: checking.md
      - Work in PyMC and ArviZ: workflow.md
      - Write it up: paper.md
  - Explanation:
      - The idea: idea.md
      - Which model: presets.md
      - How well the past is reconstructed: past.md
      - The equations: model.md
      - Speed: performance.md
  - Reference:
      - Input files: input.md
      - Result files: results.md
      - Python at a glance: api.md
      - Functions and classes: reference.md
      - Glossary: glossary.md
      - The code: layout.md
      - What's new: CHANGELOG.md
