# Nothing here needs BuildKit, which the Docker of some distributions lacks.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --locked --release --workspace \
    && image/assemble /rootfs target/release/stowage-operator target/release/stowage-uploader \
    && rm -r target

# The tests build this stage without Docker: they run image/assemble and read the lines below.
FROM scratch
COPY --from=build /rootfs /
ENV PATH=/usr/local/bin
ENV SSL_CERT_FILE=/etc/ssl/certs/ca-certificates.crt
# glibc would keep freed memory for every thread, and a node with many cores runs many threads.
ENV MALLOC_ARENA_MAX=4
ENV STOWAGE_DATA_DIR=/var/lib/stowage/data
ENV STOWAGE_LISTEN=0.0.0.0:9000
USER 65532:65532
ENTRYPOINT ["stowage-uploader"]
