# `make site` builds this. `python -m manual` first gathers the pages, and expands the patterns in `nav`.
site_name: dmtsim
site_description: The manual of dmtsim, a bit-true ADSL and VDSL2 link simulator
docs_dir: build/pages
site_dir: build/site
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - glossary.md
  - Guides:
      - scenarios.md
      - running.md
      - plots.md
      - noise-budget.md
      - verdicts.md
      - questions.md
      - low-ber.md
      - real-lines.md
      - status-page.md
      - beyond-dsl.md
      - "*.md" # every page that is not listed elsewhere
      - blocks.md
      - own-data.md
      - real-channel.md
      - recordings.md
      - waveform.md
      - soft-decisions.md
      - own-algorithms.md
      - own-line.md
      - faults.md
      - binder.md
      - balancing.md
      - coupling-files.md
  - Gallery: [gallery.md, gallery/*.md]
  - Notebooks: [notebooks.md, notebooks/*.md]
  - Background:
      - models.md
      - coding.md
      - retransmission.md
      - ldpc.md
      - algorithm.md
      - standards.md
      - validation.md
      - performance.md
      - architecture.md
      - bibliography.md
  - Reference: [scenario-keys.md, results.md, api.md, api/*.md]
not_in_nav: files/

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: deep orange}
  icon: {logo: material/sine-wave}
  features: [navigation.tabs, navigation.footer, content.code.copy, content.tooltips, search.highlight]
extra:
  homepage: index.html # from file://, a link to the folder would show a listing
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

markdown_extensions:
  - abbr
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search: {separator: '[\s\-_,:.]+'}
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [manual/doctests.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
