site_name: sfftkit
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false

nav:
  - index.md
  - choosing.md
  - recordings.md
  - tones.md
  - tracks.md
  - dimensions.md
  - hadamard.md
  - gaps.md
  - pipelines.md
  - components.md
  - guarantees.md
  - performance.md
  - benchmarks.md
  - architecture.md
  - api.md

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins/sfftkit-basis-pursuit]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
