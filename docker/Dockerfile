# Build from the top of the repository:  docker build -f docker/Dockerfile -t tsgate .
# PostgreSQL's binaries need glibc, so Alpine will not do.
FROM node:22-bookworm-slim AS build
WORKDIR /opt/tsgate
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY catalog catalog
COPY columnar columnar
COPY connectors connectors
COPY server server
COPY docker/prepare.mjs docker/health.mjs docker/
RUN npm run build \
 && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && node docker/prepare.mjs \
 && find . -type f \( -name '*.ts' -o -name '*.map' \) -delete

FROM node:22-bookworm-slim
COPY --from=build /opt/tsgate /opt/tsgate
RUN chmod +x /opt/tsgate/dist/server/cli/main.js \
 && ln -s /opt/tsgate/dist/server/cli/main.js /usr/local/bin/tsgate \
 && install -d -o 1000 -g 1000 /data /var/lib/tsgate
ENV NODE_ENV=production TSGATE_HOST=0.0.0.0 TSGATE_METRICS_PORT=15433
# The base image's user `node`, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /data
EXPOSE 15432 15433
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["node", "/opt/tsgate/docker/health.mjs"]
ENTRYPOINT ["tsgate"]
CMD ["serve"]
