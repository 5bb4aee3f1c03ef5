package magda_test

import (
	"fmt"
	"os"

	"spoor/fhir"
	"spoor/mapping/magda"
	"spoor/profiles"
)

func Example() {
	text, _ := os.ReadFile("../../testdata/magda-registratie.json")
	payload, _ := fhir.ParseJSON(string(text), fhir.Limits{})
	registratie, err := magda.Read(payload)
	if err != nil {
		panic(err)
	}
	event := registratie.Event(profiles.Receipt{}, magda.Headers{})
	fmt.Println(event.Get("period").Value("start"), magda.FromEvent(event).Onderwerpen)
	// Output: 2024-02-20T08:41:07.52Z [{INSZ 90000000245} {NRPLAAT 1-AAA-000}]
}
