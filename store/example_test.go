package store_test

import (
	"fmt"
	"time"

	"github.com/google/uuid"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

func ExampleNewEntry() {
	event, _ := fhir.ParseJSON(`{"resourceType": "AuditEvent", "recorded": "2023-03-14T09:26:53Z",
		"entity": [{"what": {"identifier": {"system": "urn:oid:2.16.840.1.113883.2.4.6.3", "value": "12345678"}}}]}`, fhir.Limits{})
	entry, err := store.NewEntry(store.Record{ID: uuid.New(), Version: 1, Source: store.FromFHIR}, event, profiles.PartiesOf(event), time.UTC)
	fmt.Println(entry.Index.Keys, entry.Index.Times[store.Start], err)
	// Output: [subject:http://fhir.nl/fhir/NamingSystem/bsn|012345678] 2023-03-14T09:26:53.000Z <nil>
}
