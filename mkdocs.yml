site_name: levyfit
site_dir: build/site
# The pages then open from the disk, without a server.
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }
hooks: [docs/mathml.py]
validation: { anchors: warn, omitted_files: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - install.md
  - tutorial.md
  - Guides: [noise.md, varying.md, measurement.md, panels.md, resilience.md, tipping.md, selection.md, batches.md, estimators.md, systems.md, hidden.md]
  - Reference: [api.md, files.md, cli.md, stable.md, formats.md, compatibility.md]
  - Mathematics:
      - mathematics/index.md
      - mathematics/transitions.md
      - mathematics/laws.md
      - mathematics/optimisation.md
      - mathematics/forward.md
      - mathematics/filters.md
      - mathematics/trajectories.md
      - mathematics/inference.md
  - Background: [uncertainty.md, performance.md, architecture.md]
