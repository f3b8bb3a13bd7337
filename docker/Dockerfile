# Build from the repository's root: docker build -f docker/Dockerfile -t thaw .
FROM --platform=$BUILDPLATFORM golang:1.26.8-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -o /out/thaw \
    -ldflags "-s -w ${VERSION:+-X github.com/thaw-restore/thaw/internal/cli.version=$VERSION}" .

# Alpine provides CA certificates, and wget for health checks.
FROM alpine:3.22
RUN adduser -D -u 10001 thaw \
    && mkdir -m 700 /var/lib/thaw \
    && mkdir /restores \
    && chown thaw:thaw /var/lib/thaw /restores
COPY --from=build /out/thaw /usr/local/bin/thaw
ENV THAW_DATA_DIR=/var/lib/thaw
USER 10001:10001
WORKDIR /restores
EXPOSE 9090
ENTRYPOINT ["thaw"]
CMD ["worker", "--http", "0.0.0.0:9090"]
