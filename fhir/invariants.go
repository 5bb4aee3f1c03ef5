package fhir

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// checkInvariants applies the R4 invariants of AuditEvent and of the datatypes
// in its own elements. The keys in the messages are R4's.
func (v *validator) checkInvariants(n *Node, t *complexType) {
	switch t.name {
	case "Extension":
		hasValue := slices.ContainsFunc(n.Kids, func(member Node) bool {
			name, _ := splitShadow(member.Name)
			return strings.HasPrefix(name, "value")
		})
		if hasValue == (n.Get("extension") != nil) {
			v.fault(spare(cmp.Or(n.Get("extension"), n)), IssueInvariant, "must have either a value or extensions, not both (ext-1)")
		}
	case "Period":
		start, okStart := ParseDate(n.Value("start"), time.UTC)
		end, okEnd := ParseDate(n.Value("end"), time.UTC)
		if start.Zoned != end.Zoned {
			end.Hi += 14 * 3600e6 // a date could be meant in any zone
		}
		if okStart && okEnd && start.Lo >= end.Hi {
			v.fault(spare(n.Get("end")), IssueInvariant, "must not end before it starts (per-1)")
		}
	case "AuditEvent.entity":
		if n.Get("name") != nil && n.Get("query") != nil {
			v.fault(defect{rule: nameBesideQuery, node: n}, IssueInvariant, "may have a name or a query, not both (sev-1)")
		}
	}
}

// locals tells, for the id of each contained resource, whether anything refers to it.
type locals map[string]bool

func localsOf(resource *Node) locals {
	contained := resource.Items("contained")
	if len(contained) == 0 {
		return nil
	}
	l := locals{}
	for i := range contained {
		l[contained[i].Value("id")] = false
	}
	return l
}

func (v *validator) checkLocalReference(n *Node, e *element) {
	id := n.Text[1:]
	isReference := e.name == "reference" && e.typeName == "string"
	if !isReference && e.typeName != "uri" && e.typeName != "url" && e.typeName != "canonical" {
		return
	}
	if _, exists := v.locals[id]; exists {
		v.locals[id] = true
	} else if isReference && id != "" {
		v.fault(defect{rule: danglingReference, node: n}, IssueInvariant, "no contained resource has the id %s (ref-1)", Quote(id))
	}
}

func (v *validator) checkContained(resource *Node) {
	contained := resource.Items("contained")
	seen := map[string]bool{}
	v.enter("contained")
	defer v.leave()
	for i := range contained {
		v.at(i)
		c := &contained[i]
		id, meta := c.Value("id"), c.Get("meta")
		if c.Get("contained") != nil {
			v.fault(spare(c.Get("contained")), IssueInvariant, "must not contain resources itself (dom-2)")
		}
		if seen[id] && id != "" {
			v.faultIn("id", defect{}, IssueInvariant, "another contained resource has the id %s", Quote(id))
		}
		seen[id] = true
		if (id == "" || !v.locals[id]) && !refersToContainer(c) {
			v.fault(defect{rule: unreferenced, node: c}, IssueInvariant, "nothing in the resource refers to it (dom-3)")
		}
		if meta.Get("versionId") != nil || meta.Get("lastUpdated") != nil {
			v.faultIn("meta", spare(cmp.Or(meta.Get("versionId"), meta.Get("lastUpdated"))), IssueInvariant, "must have no versionId or lastUpdated (dom-4)")
		}
		if meta.Get("security") != nil {
			v.faultIn("meta", spare(meta.Get("security")), IssueInvariant, "must have no security label (dom-5)")
		}
	}
}

func refersToContainer(contained *Node) (found bool) {
	contained.Walk(func(n *Node) { found = found || (n.Name == "reference" && n.Text == "#") })
	return found
}
