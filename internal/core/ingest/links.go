package ingest

import (
	"regexp"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// aliases has, for the Alias of each item, the reference to its entry. That is ""
// where several entries have one alias.
type aliases map[string]string

func aliasesOf(drafts []draft) (known aliases) {
	for i := range drafts {
		if d := &drafts[i]; d.item.Alias != "" && d.event != nil {
			reference := "AuditEvent/" + d.id.String()
			if earlier, taken := known[d.item.Alias]; taken && earlier != reference {
				reference = ""
			} else if known == nil {
				known = aliases{}
			}
			known[d.item.Alias] = reference
		}
	}
	return known
}

var narrativeLink = regexp.MustCompile(`(<(?:a|img)\s(?:[^<>]*\s)?(?:href|src)\s*=\s*["'])(urn:[^"']+)`)

// holdsLink tells by its name whether an element is a reference, a uri or a url.
// Identifiers, canonicals and plain texts are not links, and stay as they are.
func holdsLink(name string) bool {
	return name == "reference" || name == "policy" || name == "source" || name == "url" || strings.HasSuffix(name, "Uri") || strings.HasSuffix(name, "Url")
}

// link replaces the aliases in a draft, as R4 prescribes for a transaction. The
// draft's id is that of the content as sent, so entries may refer to each other in a circle.
func (known aliases) link(d *draft) error {
	if len(known) == 0 {
		return nil
	}
	var faults fhir.Faults
	changed := false
	resolve := func(text string) string {
		reference, isAlias := known[text]
		if !isAlias {
			return text
		}
		changed = true
		if reference == "" {
			faults.Add("AuditEvent", fhir.IssueInvariant, "it refers to "+fhir.Quote(text)+", which names several entries")
		}
		return reference
	}
	d.event.Walk(func(n *fhir.Node) {
		if n.Name == "div" {
			n.Text = narrativeLink.ReplaceAllStringFunc(n.Text, func(found string) string {
				parts := narrativeLink.FindStringSubmatch(found)
				return parts[1] + resolve(parts[2])
			})
		} else if holdsLink(n.Name) {
			n.Text = resolve(n.Text)
			for i := 0; n.Kind == fhir.Array && i < len(n.Kids); i++ {
				n.Kids[i].Text = resolve(n.Kids[i].Text)
			}
		}
	})
	if changed {
		d.parties = profiles.PartiesOf(d.event)
	}
	return faults.Err()
}
