package main

import (
	"context"
	"io"
	"os"
	"strings"

	"go.uber.org/yarpc/api/transport"
	protobuf "go.uber.org/yarpc/encoding/protobuf/v2"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

const storeService = "isodispatch.test.Store"

// loadDescriptors reads store.proto as buf compiled it, so that this module needs no generated code.
func loadDescriptors(path string) {
	var set descriptorpb.FileDescriptorSet
	must(0, proto.Unmarshal(must(os.ReadFile(path)), &set))
	files := must(protodesc.NewFiles(&set))
	for _, name := range []protoreflect.FullName{"isodispatch.test.Item", "isodispatch.test.Failure"} {
		descriptor := must(files.FindDescriptorByName(name)).(protoreflect.MessageDescriptor)
		must(0, protoregistry.GlobalTypes.RegisterMessage(dynamicpb.NewMessageType(descriptor)))
	}
}

func newMessage(name protoreflect.FullName) proto.Message {
	return must(protoregistry.GlobalTypes.FindMessageByName("isodispatch.test." + name)).New().Interface()
}

func newItem() proto.Message    { return newMessage("Item") }
func newFailure() proto.Message { return newMessage("Failure") }

func get(message proto.Message, field protoreflect.Name) protoreflect.Value {
	return message.ProtoReflect().Get(message.ProtoReflect().Descriptor().Fields().ByName(field))
}

func itemWith(field protoreflect.Name, value any) proto.Message {
	item := newItem().ProtoReflect()
	item.Set(item.Descriptor().Fields().ByName(field), protoreflect.ValueOf(value))
	return item.Interface()
}

func eachItem(stream *protobuf.ServerStream, visit func(proto.Message) error) error {
	for {
		item, err := stream.Receive(newItem)
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = visit(item)
		}
		if err != nil {
			return err
		}
	}
}

func fail(_ context.Context, failure proto.Message) (proto.Message, error) {
	var details []proto.Message
	for list, index := get(failure, "details").List(), 0; index < list.Len(); index++ {
		details = append(details, list.Get(index).Message().Interface())
	}
	code, message := codeNamed(get(failure, "code").String()), get(failure, "message").String()
	return nil, protobuf.NewError(code, message, protobuf.WithErrorDetails(details...))
}

func storeProcedures() []transport.Procedure {
	unary := func(name string, request func() proto.Message, handle func(context.Context, proto.Message) (proto.Message, error)) protobuf.BuildProceduresUnaryHandlerParams {
		return protobuf.BuildProceduresUnaryHandlerParams{MethodName: name, Handler: protobuf.NewUnaryHandler(protobuf.UnaryHandlerParams{NewRequest: request, Handle: handle})}
	}
	stream := func(name string, handle func(*protobuf.ServerStream) error) protobuf.BuildProceduresStreamHandlerParams {
		return protobuf.BuildProceduresStreamHandlerParams{MethodName: name, Handler: protobuf.NewStreamHandler(protobuf.StreamHandlerParams{Handle: handle})}
	}
	put := func(_ context.Context, item proto.Message) error {
		notes.Store(get(item, "key").String(), get(item, "count").Int())
		return nil
	}
	procedures := protobuf.BuildProcedures(protobuf.BuildProceduresParams{
		ServiceName: storeService,
		UnaryHandlerParams: []protobuf.BuildProceduresUnaryHandlerParams{
			unary("Get", newItem, func(_ context.Context, item proto.Message) (proto.Message, error) { return item, nil }),
			unary("Fail", newFailure, fail),
		},
		OnewayHandlerParams: []protobuf.BuildProceduresOnewayHandlerParams{
			{MethodName: "Put", Handler: protobuf.NewOnewayHandler(protobuf.OnewayHandlerParams{NewRequest: newItem, Handle: put})},
		},
		StreamHandlerParams: []protobuf.BuildProceduresStreamHandlerParams{
			stream("List", func(stream *protobuf.ServerStream) error {
				request, err := stream.Receive(newItem)
				for n := int64(1); err == nil && n <= get(request, "count").Int(); n++ {
					err = stream.Send(itemWith("count", n))
				}
				return err
			}),
			stream("Sum", func(stream *protobuf.ServerStream) error {
				var total int64
				if err := eachItem(stream, func(item proto.Message) error { total += get(item, "count").Int(); return nil }); err != nil {
					return err
				}
				return stream.Send(itemWith("count", total))
			}),
			stream("Chat", func(stream *protobuf.ServerStream) error {
				return eachItem(stream, func(item proto.Message) error {
					return stream.Send(itemWith("key", strings.ToUpper(get(item, "key").String())))
				})
			}),
		},
	})
	for index := range procedures {
		procedures[index].Service = "store"
	}
	return procedures
}
