package fhir_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"spoor/fhir"
	"spoor/internal/test/testenv"
)

func TestANodeWorksWithEncodingJSON(t *testing.T) {
	t.Parallel()
	const text = `{"Value":{"z":1.50,"a":[true,null],"Kind":"é"},"Pointer":{"b":"c"},"Nil":null,"Map":{"k":[1e2]},"List":["x",{}]}`
	var holder struct {
		Value        fhir.Node
		Pointer, Nil *fhir.Node
		Map          map[string]fhir.Node
		List         []fhir.Node
	}
	buffer := []byte(text)
	testenv.OK(t, json.Unmarshal(buffer, &holder))
	clear(buffer) // a decoder reuses its buffer
	testenv.Equal(t, "a member", holder.Value.Value("z"), "1.50")
	testenv.Equal(t, "marshalled by value", string(testenv.Must(json.Marshal(holder))(t)), text)

	testenv.OK(t, json.Unmarshal([]byte(`"new"`), holder.Pointer.Get("b")))
	testenv.Equal(t, "a member keeps its name", holder.Pointer.JSON(), `{"b":"new"}`)
	testenv.Contains(t, fmt.Sprint(json.Unmarshal([]byte(`{"a":1,"a":2}`), new(fhir.Node))), `"a"`)
}
