# `make docs` builds site/. docs/scripts/site_hooks.py gathers the pages, so paths here start at the repository's root.
site_name: predprey-testbed
use_directory_urls: false  # so that the site opens from a disk
hooks: [docs/scripts/site_hooks.py]
extra_css: [docs/site.css]
watch: [README.md, reports, testbed]

theme:
  name: material
  font: false  # web fonts need a network
  palette: { primary: teal }
  features: [content.code.copy, navigation.footer]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight: { pygments_lang_class: true }
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # as GitHub does

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/scripts/reference_extension.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false }  # tests/test_docstrings.py checks them, pydantic's too
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            line_length: 90
            merge_init_into_class: true
            inherited_members: true
            filters:  # the public methods: all else is in the sections of each class's docstring
              - "^(details|paragraph|plot|to_json|to_frame|outcomes|skipped|failed|test|simulate|effects)$"
              - "^(tolerance|zone|outcome|equilibria|isoclines|trajectory|emigrants|critical_immigration)$"
              - "^(births|deaths|warmed|rates|season|eggs|threshold|critical_density|sensitivities)$"

validation:
  nav: { omitted_files: warn }
  links: { anchors: warn, unrecognized_links: warn, absolute_links: warn }
not_in_nav: |
  /data/
  /tests/

nav:
  - Start: README.md
  - Tutorials:
      - From hare and lynx to a paper: docs/tutorial-data.md
      - Design a survey: docs/tutorial-power.md
      - Score your own test: docs/tutorial-study.md
      - For R users: docs/r.md
  - Glossary: docs/glossary.md
  - Which test to use when: reports/guide.md
  - Look up:
      - Files: docs/files.md
      - A survey's own errors: docs/known-errors.md
      - Methods: docs/methods.md
      - The trained test: docs/mar-trained.md
      - Food webs: docs/food-webs.md
      - State-space models: docs/state-space.md
      - Interventions: docs/interventions.md
      - Generators: docs/generators.md
      - Three mechanistic models: docs/models.md
      - Studies: docs/studies.md
      - Scorecards: docs/scorecard.md
      - Extending: docs/extending.md
      - Python API: docs/api.md
      - Reference: docs/reference.md
  - How often tests are wrong:
      - Replicate sites: reports/sites.md
      - Seasons and drivers: reports/drivers.md
      - Consumption or fear?: reports/mechanism.md
      - Following the advice: reports/advice.md
      - Unit roots: reports/unit-roots.md
      - Indices from hauls: reports/standardize.md
  - Beside the papers:
      - "Zhou 2015: four tests": reports/zhou-2015.md
      - "Zhou 2015: cointegration": reports/zhou-2015-cointegration.md
      - "Zhou 2015: the models": reports/zhou-2015-models.md
      - Barraquand et al. 2021: reports/barraquand-2021.md
      - Marino et al. 2019: reports/marino-2019.md
      - Button 2008: reports/button-2008.md
      - Wittmann et al. 2011: reports/wittmann-2011.md
  - The project:
      - Validation: docs/validation.md
      - Performance: docs/performance.md
      - Upgrading: docs/upgrading.md
      - Contributing: CONTRIBUTING.md
      - Architecture: docs/architecture.md
