package search

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// Subset is the part of each entry that _summary or _elements asks for.
type Subset struct {
	summary   string // "true", "text" or "data"
	elements  []string
	countOnly bool
}

var errBoth = errors.New("_summary and _elements cannot be combined")

// SetSummary takes the value of _summary.
func (s *Subset) SetSummary(value string) error {
	switch value {
	case "false":
	case "count":
		s.countOnly = true
	case "true", "text", "data":
		s.summary = value
		if s.elements != nil {
			return errBoth
		}
	default:
		return fmt.Errorf("%s is not true, text, data, count or false", fhir.Quote(value))
	}
	return nil
}

// SetElements takes the value of _elements.
func (s *Subset) SetElements(value string) error {
	for name := range strings.SplitSeq(value, ",") {
		name = strings.TrimPrefix(strings.TrimSpace(name), "AuditEvent.")
		if !fhir.HasElement("AuditEvent", name) {
			return fmt.Errorf("%s is not a top-level element of AuditEvent", fhir.Quote(name))
		}
		s.elements = append(s.elements, name)
	}
	if s.summary != "" {
		return errBoth
	}
	return nil
}

// Whole reports whether entries are to be left as they are.
func (s *Subset) Whole() bool { return s.summary == "" && s.elements == nil }

var (
	// mandatory are the elements that every subset keeps: those that R4 requires, and those
	// that change the meaning of the rest. Contained resources stay as long as something
	// refers to them.
	mandatory = strings.Fields("resourceType id meta implicitRules modifierExtension contained type recorded agent source")
	// summaries has the elements that R4 marks as summary, by their parent.
	summaries = map[string][]string{
		"":       strings.Fields("subtype action outcome outcomeDesc purposeOfEvent entity"),
		"agent":  strings.Fields("modifierExtension who requestor"),
		"source": strings.Fields("modifierExtension observer"),
		"entity": strings.Fields("modifierExtension what name query"),
	}
)

func keepOnly(n *fhir.Node, names []string) bool {
	n.Kids = slices.DeleteFunc(n.Kids, func(member fhir.Node) bool { return !slices.Contains(names, strings.TrimPrefix(member.Name, "_")) })
	return len(n.Kids) > 0
}

// Apply cuts an entry down, in place, and tags it as SUBSETTED.
func (s *Subset) Apply(event *fhir.Node) {
	switch s.summary {
	case "data":
		event.Delete("text")
	case "text":
		keepOnly(event, append([]string{"text"}, mandatory...))
	case "true":
		keepOnly(event, slices.Concat(mandatory, summaries[""]))
		keepOnly(event.Get("source"), summaries["source"])
		for _, list := range []string{"agent", "entity"} {
			event.Keep(list, func(item *fhir.Node) bool { return keepOnly(item, summaries[list]) })
		}
	default:
		keepOnly(event, slices.Concat(mandatory, s.elements))
	}
	event.DropUnreferenced()
	event.AddLabel("tag", profiles.Subsetted)
}
