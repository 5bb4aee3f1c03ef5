package auditlog

import (
	"slices"

	"spoor/fhir"
	"spoor/profiles"
)

// The log sets four things in every entry, and drops what was sent in their
// place: id, meta.versionId, meta.lastUpdated and the sender tag.

// Stamped reports whether an AuditEvent has any of the things that the log sets.
func Stamped(event *fhir.Node) bool {
	meta := event.Get("meta")
	return event.Get("id") != nil || meta.Get("versionId") != nil || meta.Get("lastUpdated") != nil ||
		slices.ContainsFunc(meta.Items("tag"), func(tag fhir.Node) bool { return profiles.IsSenderTag(&tag) })
}

// Content returns an AuditEvent without what the log sets. The event is left as it is.
func Content(event *fhir.Node) *fhir.Node { return stamp(event, "", "", "", "") }

func stamp(event *fhir.Node, id, version, lastUpdated, sender string) *fhir.Node {
	members := appendText(make([]fhir.Node, 0, len(event.Kids)+2), "resourceType", "AuditEvent")
	members = appendText(members, "id", id)
	if meta := stampMeta(event.Get("meta"), version, lastUpdated, sender); len(meta) > 0 {
		members = append(members, fhir.Node{Kind: fhir.Object, Name: "meta", Kids: meta})
	}
	for i := range event.Kids {
		if name := event.Kids[i].Name; name != "resourceType" && name != "id" && name != "meta" {
			members = append(members, event.Kids[i])
		}
	}
	return &fhir.Node{Kind: fhir.Object, Kids: members}
}

// stampMeta gives the members of meta.
func stampMeta(sent *fhir.Node, version, lastUpdated, sender string) []fhir.Node {
	var others []fhir.Node
	if sent != nil {
		others = sent.Kids
	}
	meta := appendText(appendText(make([]fhir.Node, 0, len(others)+3), "versionId", version), "lastUpdated", lastUpdated)
	for i := range others {
		if name := others[i].Name; name != "versionId" && name != "lastUpdated" && name != "tag" && others[i].Kind != fhir.Absent {
			meta = append(meta, others[i])
		}
	}
	tags, sentTags := make([]fhir.Node, 0, 4), sent.Items("tag")
	for i := range sentTags {
		if !profiles.IsSenderTag(&sentTags[i]) {
			tags = append(tags, sentTags[i])
		}
	}
	if list := fhir.List("tag", append(tags, fhir.Coding{System: profiles.Senders, Code: sender}.Node(""))...); list.Kind != fhir.Absent {
		meta = append(meta, list)
	}
	return meta
}

func appendText(members []fhir.Node, name, value string) []fhir.Node {
	if value == "" {
		return members
	}
	return append(members, fhir.Node{Kind: fhir.String, Name: name, Text: value})
}
