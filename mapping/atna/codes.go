package atna

import (
	"cmp"
	"net/url"
	"strings"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

const (
	rfc3881     = "urn:ietf:rfc:3881"
	sourceTypes = "http://terminology.hl7.org/CodeSystem/security-source-type"
	lifecycles  = "http://terminology.hl7.org/CodeSystem/dicom-audit-lifecycle"
	// namedSystem, followed by the escaped name, stands for a code system that has no URI.
	namedSystem = "urn:spoor:code:atna:"
	oidPrefix   = "urn:oid:"
)

func systemOf(name string) string {
	switch {
	case name == "":
		return ""
	case form.NamedSystems[name] != "":
		return form.NamedSystems[name]
	case name == "1.2.840.10008.2.16.4":
		return profiles.DICOM
	case strings.Contains(name, ".") && strings.Trim(name, "0123456789.") == "":
		return oidPrefix + name
	case (strings.HasPrefix(name, "urn:") || strings.HasPrefix(name, "http://") || strings.HasPrefix(name, "https://")) && !strings.ContainsAny(name, space):
		return name
	}
	return namedSystem + url.PathEscape(name)
}

// nameOf is the reverse of systemOf.
func nameOf(system string) string {
	for name, uri := range form.NamedSystems {
		if uri == system {
			return name
		}
	}
	if escaped, named := strings.CutPrefix(system, namedSystem); named {
		if name, err := url.PathUnescape(escaped); err == nil {
			return name
		}
	}
	return strings.TrimPrefix(system, oidPrefix)
}

// coding reads a coded value in either spelling.
func (e *element) coding() fhir.Coding {
	name := e.get("codeSystemName")
	if form.NamedSystems[name] == "" {
		name = cmp.Or(e.get("codeSystem"), name)
	}
	return fhir.Coding{System: systemOf(name), Code: form.Code(e.get("csd-code", "code")), Display: e.get("originalText", "displayName")}
}

// numbered reads an attribute that holds a number from a fixed code system.
func (e *element) numbered(name, system string) fhir.Coding {
	code := form.Code(e.get(name))
	if trimmed := strings.TrimLeft(code, "0"); trimmed != "" {
		code = trimmed
	}
	return fhir.Coding{System: system, Code: code}
}
