package zgw_test

import (
	"fmt"

	"spoor/mapping/zgw"
	"spoor/profiles"
)

func Example() {
	message := zgw.Notificatie{
		Kanaal: "zaken", HoofdObject: "https://zaken.example.org/zaken/1", Resource: "status",
		ResourceURL: "https://zaken.example.org/statussen/7", Actie: "create", Aanmaakdatum: "2024-06-12T09:03:41Z",
	}
	event := message.Event(profiles.Receipt{ID: "0f8fad5b-d9cb-469f-a165-70867728950e"})
	fmt.Println(event.Value("action"), profiles.PartiesOf(event).Subjects()[0].Value)
	// Output: C https://zaken.example.org/zaken/1
}
