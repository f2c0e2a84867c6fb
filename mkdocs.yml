site_name: sfftkit
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - index.md
  - choosing.md
  - Examples:
      - examples/seasons.md
      - examples/hum.md
      - examples/heartbeat.md
      - examples/converter.md
      - examples/tide.md
      - examples/phases.md
      - examples/large.md
      - examples/lattice.md
      - examples/bricks.md
      - examples/model.md
      - examples/pipeline.md
      - examples/slowdown.md
  - Guides:
      - recordings.md
      - tones.md
      - measuring.md
      - tracks.md
      - dimensions.md
      - hadamard.md
      - gaps.md
      - pipelines.md
      - components.md
  - Reference:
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
  - pymdownx.highlight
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
