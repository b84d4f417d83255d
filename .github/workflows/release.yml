name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: The tag, the crates, the chart and the fixtures are of one version
        run: |
          version=${GITHUB_REF_NAME#v}
          grep -qxF "version = \"$version\"" Cargo.toml
          grep -qxF "appVersion: $version" helm/sitewright/Chart.yaml
          test -d "services/sitewright/tests/releases/$version"
      - run: cargo test --locked

  programs:
    needs: check
    strategy:
      matrix:
        runner: [ubuntu-22.04, ubuntu-22.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: scripts/release dist
      - uses: actions/upload-artifact@v4
        with: {name: "programs-${{ matrix.runner }}", path: dist}

  firmware:
    needs: check
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.13"}
      - run: |
          rustup target add riscv32im{ac,c}-unknown-none-elf thumbv6m-none-eabi arm-unknown-linux-gnueabihf aarch64-unknown-linux-gnu
          pip install --constraint .ci/requirements.txt cargo-zigbuild ziglang
          cargo install --locked espflash@4.7.0
      - run: firmware/build esp32c6 esp32c3 opentherm-gateway pi-armhf pi-arm64
      - uses: actions/upload-artifact@v4
        with:
          name: firmware
          path: |
            target/firmware/*.bin
            target/firmware/*.deb

  image:
    needs: check
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: Build the image, see that it serves, and pack it and the chart
        run: |
          version=${GITHUB_REF_NAME#v}
          docker build --tag "sitewright:$version" .
          docker run --detach --read-only --tmpfs /tmp --publish 127.0.0.1:8080:8080 "sitewright:$version"
          curl --fail --retry 10 --retry-all-errors http://127.0.0.1:8080/readyz
          helm package helm/sitewright --destination dist
          docker save "sitewright:$version" | gzip >"dist/sitewright-$version-image-amd64.tar.gz"
      - name: Push it, if the variable IMAGE names a place
        if: vars.IMAGE
        env:
          IMAGE: ${{ vars.IMAGE }}
          REGISTRY_USER: ${{ vars.REGISTRY_USER }}
          REGISTRY_PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          docker login "${IMAGE%%/*}" --username "$REGISTRY_USER" --password-stdin <<<"$REGISTRY_PASSWORD"
          docker tag "sitewright:${GITHUB_REF_NAME#v}" "$IMAGE:${GITHUB_REF_NAME#v}"
          docker push "$IMAGE:${GITHUB_REF_NAME#v}"
      - uses: actions/upload-artifact@v4
        with: {name: image, path: dist}

  publish:
    needs: [programs, firmware, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: {path: dist, merge-multiple: true}
      - working-directory: dist
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          sha256sum -- * >"$RUNNER_TEMP/SHA256SUMS"
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes ./* "$RUNNER_TEMP/SHA256SUMS"
