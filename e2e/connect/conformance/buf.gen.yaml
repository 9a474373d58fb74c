# e2e/connect/conformance.test.ts runs this on the proto files of the Go module.
version: v2
plugins:
  - local: protoc-gen-es
    out: generated
    opt: [target=js+dts, import_extension=js]
