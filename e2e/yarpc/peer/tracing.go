package main

import (
	"context"
	"fmt"

	"github.com/opentracing/opentracing-go"
	"github.com/uber/jaeger-client-go"
)

// trace is what Jaeger's tracer knows of a call.
type trace struct {
	ID      string            `json:"id"`
	Parent  string            `json:"parent"`
	Sampled bool              `json:"sampled"`
	Baggage map[string]string `json:"baggage"`
}

// newTracer reports to nobody. Its trace ids have 64 bits, or 128 if wide.
func newTracer(wide bool) opentracing.Tracer {
	tracer, _ := jaeger.NewTracer("gopeer", jaeger.NewConstSampler(true), jaeger.NewNullReporter(), jaeger.TracerOptions.Gen128Bit(wide))
	return tracer
}

// tracing asks for a call in a new trace. Without it, a caller has no tracer.
type tracing struct {
	Wide    bool
	Baggage map[string]string
}

func (t *tracing) start() (opentracing.Tracer, opentracing.Span) {
	var tracer opentracing.Tracer = opentracing.NoopTracer{}
	if t == nil {
		return tracer, tracer.StartSpan("call")
	}
	tracer = newTracer(t.Wide)
	span := tracer.StartSpan("call")
	for name, value := range t.Baggage {
		span.SetBaggageItem(name, value)
	}
	return tracer, span
}

func traceOf(context opentracing.SpanContext) *trace {
	span, ok := context.(jaeger.SpanContext)
	if !ok {
		return nil
	}
	id := fmt.Sprintf("%016x%016x", span.TraceID().High, span.TraceID().Low)
	seen := &trace{id, span.ParentID().String(), span.IsSampled(), map[string]string{}}
	span.ForeachBaggageItem(func(name, value string) bool {
		seen.Baggage[name] = value
		return true
	})
	return seen
}

func traced(ctx context.Context, _ object) (*trace, error) {
	return traceOf(opentracing.SpanFromContext(ctx).Context()), nil
}
