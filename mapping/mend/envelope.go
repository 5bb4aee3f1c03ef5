package mend

import (
	"strconv"
	"time"

	"spoor/fhir"
)

// Envelope mends a Bundle in place, but not the resources in it. That can remove empty entries,
// so it tells for each entry with a resource where it stood before. If it fails, the Bundle is
// of no further use.
func Envelope(bundle *fhir.Node, zone *time.Location) (places []int, mended bool) {
	// A stand-in whose id is its place takes the place of each resource meanwhile.
	resources, entries := map[string]fhir.Node{}, bundle.Items("entry")
	for i := range entries {
		slot := entries[i].Get("resource")
		if slot == nil {
			continue
		}
		id := "stand-in-" + strconv.Itoa(i)
		if resources[id] = *slot; slot.Kind == fhir.Flaw && len(slot.Kids) > 0 { // out of order in XML
			resources[id] = slot.Kids[0]
		}
		*slot = new(fhir.Resource("Parameters", fhir.Text("id", id))).As("resource")
	}
	if _, faults := fhir.Mend(bundle, "Bundle", fhir.MendOptions{Zone: zone}); len(faults) > 0 {
		return nil, false
	}
	entries = bundle.Items("entry")
	places = make([]int, len(entries))
	for i := range entries {
		slot := entries[i].Get("resource")
		if slot == nil {
			continue
		}
		id := slot.Value("id")
		resource, stoodIn := resources[id]
		if !stoodIn { // it was out of place, and has been changed without a record
			return nil, false
		}
		*slot = resource
		places[i], _ = strconv.Atoi(id[len("stand-in-"):])
		delete(resources, id)
	}
	return places, len(resources) == 0
}
