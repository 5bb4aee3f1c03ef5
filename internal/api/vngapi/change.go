package vngapi

import (
	"time"

	"spoor/fhir"
	"spoor/internal/core/follow"
	"spoor/mapping/vng"
	"spoor/store"
)

// Change is one write to a verwerkingsactie, as far as others may hear of it.
type Change struct {
	Path  string // of the action
	Actie string // in ZGW's words: create, update, partial_update or destroy
	Time  fhir.Instant
}

// patchTag marks a version that a PATCH made, as its content cannot tell it from a PUT's.
var patchTag = fhir.Coding{System: "urn:spoor:vng:change", Code: "partial_update"}

func markPatched(event *fhir.Node) *fhir.Node {
	meta := event.Get("meta")
	meta.Kids = append(meta.Kids, fhir.List("tag", patchTag.Node("")))
	return event
}

// ChangeOf tells which write made a version. It gives nil for an entry of another
// API, and unless the action is normaal before the write, after it, and now.
func ChangeOf(sealed *follow.Sealed) (*Change, error) {
	made, present := sealed.Record(sealed.Version)
	if !present || made.Source != store.FromVNG {
		return nil, nil
	}
	change := &Change{Path: ActiesPath + "/" + made.ID.String()}
	for _, record := range sealed.History {
		if record.Version != made.Version-1 && record.Version != made.Version && record.Version != sealed.History.Latest().Version {
			continue
		}
		event, err := record.Event()
		if err != nil || vng.LevelOf(event) != vng.Normaal {
			return nil, err
		}
		if record.Version == made.Version {
			times, _ := store.TimesOf(event, time.UTC)
			change.Actie, change.Time = actieOf(&made, event), times[store.Stored]
		}
	}
	return change, nil
}

func actieOf(made *store.Record, event *fhir.Node) string {
	switch {
	case made.Deleted:
		return "destroy"
	case made.Version == 1:
		return "create"
	case patchTag.Among(event.Get("meta").Items("tag")):
		return patchTag.Code
	}
	return "update"
}
