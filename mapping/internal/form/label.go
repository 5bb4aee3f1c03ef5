package form

import (
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// KeepLabel makes an entry confidential if what was sent may have meant that, in a label that
// was malformed or out of place. It reports whether it had to.
func KeepLabel(sent, event *fhir.Node) bool {
	if profiles.Confidential(event) || !mayRestrict(sent, false) {
		return false
	}
	event.AddLabel("security", profiles.Restricted)
	return true
}

var restrictingWords = []string{"R", "V", "RESTRICTED", "VERY RESTRICTED", "CONFIDENTIAL", "VERTROUWELIJK", "GEHEIM"}

// mayRestrict looks for such a word in any member that is named like a label, at any depth.
func mayRestrict(n *fhir.Node, inLabel bool) bool {
	name := strings.ToLower(n.Name)
	switch {
	case name == "entity" && !inLabel: // its securityLabel is about the data that was handled, not about the entry
		return slices.ContainsFunc(n.Select("meta"), func(meta *fhir.Node) bool { return mayRestrict(meta, false) })
	case strings.Contains(name, "confidential") && strings.EqualFold(n.Text, "true"):
		return true
	}
	inLabel = inLabel || strings.Contains(name, "security") || strings.Contains(name, "confidential")
	if inLabel && isOfAnotherSystem(n) {
		return false
	}
	code := n.Text[strings.LastIndexAny(n.Text, "|#")+1:]
	if inLabel && slices.Contains(restrictingWords, strings.ToUpper(strings.Trim(fhir.Printable(code), " \t\r\n\uFFFD"))) {
		return true
	}
	return slices.ContainsFunc(n.Kids, func(kid fhir.Node) bool { return mayRestrict(&kid, inLabel) })
}

// isOfAnotherSystem reports whether a Coding clearly says something else than how confidential an entry is.
func isOfAnotherSystem(coding *fhir.Node) bool {
	system := strings.ToLower(coding.Value("system"))
	return strings.Contains(system, ":") && strings.IndexFunc(system, func(r rune) bool { return r <= ' ' }) < 0 && coding.Value("code") != "" &&
		!strings.Contains(system, "confidential") && !strings.Contains(system, "2.16.840.1.113883.5.25")
}
