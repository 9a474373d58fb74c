#!/usr/bin/env thrift
// The rarer forms that Apache Thrift's compiler reads.
namespace * every.language
namespace java some.place (flavour = "plain")
cpp_include "<deque>"
include "shared.thrift"

typedef i32 Small;
typedef map cpp_type "Table" <string, list<Small> cpp_type "Row"> (shape = 'wide') Table (a, b = "c";),
typedef shared.Color Paint

enum Grade { LOW, /** */ MID, /**/ HIGH /***/ /** x */ TOP = +0x10 (best) AFTER; BELOW = -0x10, NEXT }

const list<i16> SPACED = [1 2; 3,]
const map<Grade, set<string>> BY_GRADE = { Grade.MID: ["a" 'b']; 16: {} }
const list<double> DOUBLES = [.5, -1e3, +2.5E-3, 7]
const list<i64> EDGES = [9223372036854775807, -9223372036854775808, 010, true]
const string PATTERN = "^\\d+\"\\\"$ /* // # \t'"
const binary RAW = 'é\n\''
const bool IS_SET = 2
const Paint WALL = Paint.BLUE
const i32 Node = shared.LIMIT

struct Node xsd_all {
  byte first
  5: required Table table = [] xsd_optional xsd_nillable xsd_attrs { 1: i32 hidden, 2: i32 too } (a = "b");
  6: optional Node & link,
  7: string (wide = "yes") text = PATTERN
}

struct Bare { i32 one; 3: i32 three; i32 two }

union Either { 1: i32 left, 2: Node right }

exception Broke { 1: string why } (rpc.code = "ABORTED")

service Rare extends shared.Base {
  Node twice(Node node, i32 times = 2) throws (1: Broke one; 2: Broke other) (slow),
  async void old();
} (final)
