FROM python:3.11-slim-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends g++ libsuitesparse-dev
COPY . /source
RUN python -m venv /opt/lexismap \
    && CPPFLAGS=-I/usr/include/suitesparse /opt/lexismap/bin/pip install --no-cache-dir "/source[cholmod,cluster,oauth]" \
    && (/opt/lexismap/bin/pip install --no-cache-dir --only-binary pymetis "/source[metis]" || echo "No METIS here.")

FROM python:3.11-slim-bookworm
RUN apt-get update && apt-get install -y --no-install-recommends libcholmod3 libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 lexismap
COPY --from=build /opt/lexismap /opt/lexismap
# Naming the back end makes a broken scikit-sparse an error, not a silent fall back.
ENV PATH=/opt/lexismap/bin:$PATH LEXISMAP_BACKEND=scikit-sparse
USER 10001
WORKDIR /home/lexismap
EXPOSE 5006
ENTRYPOINT ["lexismap"]
# It refuses to start without a login (PANEL_BASIC_AUTH, say) or LEXISMAP_PUBLIC=1.
CMD ["serve", "--address", "0.0.0.0", "--port", "5006"]
