package main

import _ "unsafe" // for go:linkname

// protojson adds spaces or not by a hash of the program, which changes with the folder that it was built in.
// yarpc's gRPC inbound parses a JSON error's details as binary, so those spaces would decide what it answers.
//
//go:linkname disableRandomSpaces google.golang.org/protobuf/internal/detrand.Disable
func disableRandomSpaces()

func init() { disableRandomSpaces() }
