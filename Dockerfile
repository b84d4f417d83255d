FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package sitewright && strip target/release/sitewright

FROM debian:bookworm-slim
# Git and SSH fetch tenants' repositories. Debian drops a package's old versions, so none is pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates git openssh-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --home-dir /data sitewright \
    && install -d -o sitewright -g sitewright /data
COPY --from=build /source/target/release/sitewright /usr/local/bin/
USER 10001:10001
ENV SITEWRIGHT_DATA_DIR=/data SITEWRIGHT_HTTP=0.0.0.0:8080 SITEWRIGHT_MQTT=0.0.0.0:1883
VOLUME /data
EXPOSE 8080 1883
ENTRYPOINT ["sitewright"]
CMD ["serve"]
