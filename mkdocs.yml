site_name: stim-rg
site_dir: out/site
use_directory_urls: false
hooks: [.ci/site_pages.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Decoding:
      - switching.md
      - python.md
      - commands.md
      - gaps.md
      - models.md
      - cluster.md
      - upgrading.md
  - Studies:
      - postselection.md
      - loss.md
      - realtime.md
      - hardware.md
      - explain.md
      - estimates.md
  - Results:
      - comparisons.md
      - accuracy.md
      - performance.md
      - wide.md
      - thresholds.md
  - Reference:
      - api.md
      - algorithm.md
      - development.md
