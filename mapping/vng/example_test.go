package vng_test

import (
	"fmt"

	"spoor/mapping/vng"
	"spoor/profiles"
)

func Example() {
	actie := vng.Actie{
		Vertrouwelijkheid: vng.Vertrouwelijk, Tijdstip: "2024-06-11T10:15:30+02:00",
		VerwerkteObjecten: []vng.Object{{Objecttype: vng.Persoon, SoortObjectID: "BSN", ObjectID: "999911120"}},
	}
	event := actie.Event(profiles.Receipt{ID: "0f8fad5b-d9cb-469f-a165-70867728950e"})
	fmt.Println(profiles.Confidential(event), vng.FromEvent(event).ActieID)
	// Output: true 0f8fad5b-d9cb-469f-a165-70867728950e
}
