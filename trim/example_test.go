package trim_test

import (
	"fmt"
	"log"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/trim"
)

func ExampleForSubject() {
	event, err := fhir.ParseJSON(`{
		"resourceType": "AuditEvent",
		"type": {"code": "rest"},
		"recorded": "2026-03-05T10:00:00Z",
		"agent": [{"name": "Eva Test", "requestor": true}],
		"source": {"observer": {"display": "EPD"}},
		"entity": [{
			"what": {"identifier": {"system": "http://fhir.nl/fhir/NamingSystem/bsn", "value": "999911120"}},
			"role": {"code": "1"},
			"detail": [{"type": "HL7v2 Message", "valueBase64Binary": "TksxfDF8"}]
		}]}`, fhir.Limits{})
	if err != nil {
		log.Fatal(err)
	}
	subject := fhir.Identifier{System: profiles.BSN, Value: "999911120"}

	fmt.Println("trimmed:", trim.ForSubject(event, profiles.PartiesOf(event), subject, trim.BySender))
	fmt.Println("who:", event.Items("agent")[0].Value("name"))
	fmt.Println("attachments:", len(event.Select("entity", "detail")))
	// Output:
	// trimmed: true
	// who: Eva Test
	// attachments: 0
}
