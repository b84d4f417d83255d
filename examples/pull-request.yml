# Copy this to .github/workflows/sites.yml. It checks the folder `sites` and comments on the pull request.
# It needs the variables SITEWRIGHT_URL and SITEWRIGHT_ARCHIVE (where you keep the archive that
# scripts/release builds), and a viewer's token in the secret SITEWRIGHT_TOKEN.
name: Sites
on: pull_request
permissions: {contents: read, pull-requests: write}
jobs:
  check:
    runs-on: ubuntu-latest
    env:
      SITEWRIGHT_URL: ${{ vars.SITEWRIGHT_URL }}
      SITEWRIGHT_TOKEN: ${{ secrets.SITEWRIGHT_TOKEN }}
      SITEWRIGHT_MARKDOWN: "true"
    steps:
      - uses: actions/checkout@v4
      - run: curl -fsSL "$ARCHIVE" | tar -xz --strip-components=1 -C "$RUNNER_TEMP"
        env:
          ARCHIVE: ${{ vars.SITEWRIGHT_ARCHIVE }}
      - run: |
          for command in validate test plan; do
            "$RUNNER_TEMP/sitewright" "$command" sites >>report.md
          done
      - if: always()
        run: gh pr comment "$NUMBER" --body-file report.md --edit-last --create-if-none
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
