package httpapi

import (
	"encoding"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func description(t *testing.T) *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromData([]byte(api.OpenAPI()))
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestDescriptionListsExactlyTheRoutes(t *testing.T) {
	served := []string{"GET /metrics"}
	for _, route := range (&server{Options: Options{Service: new(scripted)}}).routes() {
		served = append(served, strings.Replace(route.pattern, "...", "", 1))
	}
	var described []string
	for path, item := range description(t).Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	slices.Sort(served)
	slices.Sort(described)
	if !slices.Equal(served, described) {
		t.Errorf("served:\n%q\ndescribed:\n%q", served, described)
	}
}

func TestDescriptionHasExactlyTheFieldsOfTheMessages(t *testing.T) {
	schemas := description(t).Components.Schemas
	for _, message := range []reflect.Type{
		reflect.TypeFor[api.FlowSpec](), reflect.TypeFor[api.Network](), reflect.TypeFor[api.Drain](),
		reflect.TypeFor[api.Overview](), reflect.TypeFor[api.Cluster](), reflect.TypeFor[api.Error](),
		reflect.TypeFor[api.Federation](), reflect.TypeFor[api.FederationProposal](),
		reflect.TypeFor[api.SegmentPage](), reflect.TypeFor[api.LinkPage](), reflect.TypeFor[api.EventPage](),
		reflect.TypeFor[api.FlowSet](), reflect.TypeFor[api.FlowChanges](), reflect.TypeFor[api.UsageReport](), reflect.TypeFor[api.CalendarList](),
		reflect.TypeFor[api.ForecastQuery](), reflect.TypeFor[api.Forecast](),
	} {
		compareFields(t, message.Name(), message, schemas[message.Name()].Value)
	}
}

func compareFields(t *testing.T, path string, message reflect.Type, schema *openapi3.Schema) {
	switch {
	case message.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
	case message.Kind() == reflect.Pointer:
		compareFields(t, path, message.Elem(), schema)
	case message.Kind() == reflect.Slice:
		compareFields(t, path+"[]", message.Elem(), schema.Items.Value)
	case message.Kind() == reflect.Struct:
		properties := openapi3.Schemas{}
		maps.Copy(properties, schema.Properties)
		for _, part := range schema.AllOf {
			maps.Copy(properties, part.Value.Properties)
		}
		for _, field := range reflect.VisibleFields(message) {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if property, ok := properties[name]; ok {
				compareFields(t, path+"."+name, field.Type, property.Value)
				delete(properties, name)
			} else if !field.Anonymous {
				t.Errorf("%s.%s is not described", path, name)
			}
		}
		for name := range properties {
			t.Errorf("%s.%s is described but does not exist", path, name)
		}
	}
}
