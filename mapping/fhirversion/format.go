// Package fhirversion translates between the AuditEvents of FHIR STU3 or R5 and those of R4.
//
// On the way to R4 each element goes to its counterpart, or else to HL7's extension for it.
// The whole original is kept in an entity that no subject is shown.
package fhirversion

import (
	"bytes"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/mapping/internal/form"
	"spoor/profiles"
)

// Format is one version, as a format for package mapping.
type Format struct{ version fhir.Version }

// The formats.
var (
	STU3 = Format{fhir.STU3}
	R5   = Format{fhir.R5}
)

// Of gives the format of fhir.STU3 or fhir.R5.
func Of(version fhir.Version) Format { return Format{version} }

// FHIRVersion implements mapping.Versioned.
func (f Format) FHIRVersion() fhir.Version { return f.version }

// Name implements mapping.Format.
func (f Format) Name() string { return profiles.FormatOf(f.version) }

// Title implements mapping.Format.
func (f Format) Title() string { return "FHIR " + f.version.String() + " AuditEvent" }

// Label names the format for a privacy officer, in "nl" or "en".
func (f Format) Label(language string) string {
	if language == "nl" {
		return "Zorg (FHIR " + f.version.String() + ")"
	}
	return "Care (FHIR " + f.version.String() + ")"
}

// Profile implements mapping.Format.
func (f Format) Profile() profiles.Profile { return profiles.Profile("urn:spoor:format:" + f.Name()) }

// Conformance gives the resources that describe the format's entries.
func (f Format) Conformance() []fhir.Node {
	return form.Conformance(f.Name(), f.Profile(), "An AuditEvent of FHIR "+f.version.String()+".")
}

// ToFHIR implements mapping.Format. It keeps the payload as JSON.
func (f Format) ToFHIR(payload *fhir.Node, _ profiles.Receipt) (*fhir.Node, error) {
	return f.Convert(payload, AsJSON(payload))
}

// Convert is ToFHIR for a payload whose text, in JSON or XML, is to be kept as it was sent.
func (f Format) Convert(payload *fhir.Node, sent string) (*fhir.Node, error) {
	// Contained resources and extensions are checked as R4, which they need not be.
	faults := slices.DeleteFunc(f.version.Validate(payload, "AuditEvent"), func(fault fhir.Fault) bool {
		return fault.Type != fhir.IssueInvariant && (strings.Contains(fault.Path, ".contained[") || strings.Contains(fault.Path, ".extension["))
	})
	if len(faults) > 0 {
		return nil, profiles.WithVersionAdvice(faults, payload, f.version)
	}
	event, err := f.ToR4(payload)
	if err != nil {
		return nil, err
	}
	form.KeepLabel(payload, event)
	event.Add("entity", form.Keep(sent))
	return event, nil
}

// ToR4 translates an AuditEvent whose own elements are valid, without keeping the original. Of
// contained resources and extensions it leaves out what R4 does not allow.
func (f Format) ToR4(payload *fhir.Node) (*fhir.Node, error) {
	event := new(payload.Clone())
	if event.Name = ""; f.version == fhir.STU3 {
		fromSTU3(event)
	} else {
		fromR5(event)
	}
	if event.Get("meta") == nil {
		event.Set(fhir.Node{Kind: fhir.Object, Name: "meta"})
	}
	if !f.Profile().DeclaredBy(event) {
		event.Get("meta").Add("profile", fhir.Text("", string(f.Profile())))
	}
	_, faults := fhir.Mend(event, "AuditEvent", fhir.MendOptions{})
	return event, faults.Err()
}

// FromFHIR implements mapping.Format. An entry that came in this version, and has not been
// changed, gives the original as JSON.
func (f Format) FromFHIR(event *fhir.Node) ([]byte, error) {
	if original := f.original(event); original != nil {
		return []byte(AsJSON(original)), nil
	}
	other := new(event.Clone())
	if f.version == fhir.STU3 {
		toSTU3(other)
	} else {
		toR5(other)
	}
	faults := f.version.Validate(other, "AuditEvent")
	for i := range faults {
		if faults[i].Type == fhir.IssueRequired {
			faults[i].Message = "is required, and the AuditEvent has nothing to fill it with"
		}
	}
	if len(faults) > 0 {
		return nil, faults
	}
	return other.AppendJSON(nil), nil
}

// original gives the payload that an entry keeps, if the entry still says the same.
func (f Format) original(event *fhir.Node) *fhir.Node {
	payload := f.parse(form.Kept(event))
	if payload == nil || !f.Profile().DeclaredBy(event) {
		return nil
	}
	mapped, err := f.Convert(payload, "-")
	withoutKept := func(n *fhir.Node) *fhir.Node {
		rest := new(n.Clone())
		entities := itemsOf(take(rest, "entity"))
		rest.Set(fhir.List("entity", entities[:len(entities)-1]...))
		return rest
	}
	if err != nil || !form.Unchanged(withoutKept(event), withoutKept(mapped)) {
		return nil
	}
	return payload
}

func (f Format) parse(kept []byte) *fhir.Node {
	if !bytes.HasPrefix(bytes.TrimSpace(kept), []byte("<")) {
		payload, _ := fhir.ParseJSON(string(kept), fhir.Limits{})
		return payload
	}
	if payload, err := f.version.ParseXML(string(kept), fhir.Limits{}); err == nil {
		return payload
	}
	// An entry of a Bundle has no namespace of its own.
	bundle, _ := f.version.ParseXML(`<Bundle xmlns="http://hl7.org/fhir"><entry><resource>`+string(kept)+`</resource></entry></Bundle>`, fhir.Limits{})
	return first(bundle.Select("entry", "resource"))
}

// AsJSON writes a tree that may have come from XML with flaws, and loses nothing that was sent.
func AsJSON(payload *fhir.Node) string {
	whole := payload.Clone()
	whole.Walk(func(n *fhir.Node) {
		if !slices.ContainsFunc(n.Kids, func(kid fhir.Node) bool { return kid.Kind == fhir.Flaw }) {
			return
		}
		members, places := []fhir.Node(nil), map[string]int{}
		for _, kid := range n.Kids {
			for _, member := range unflawed(kid) {
				if at, repeated := places[member.Name]; repeated {
					members[at] = fhir.Node{Kind: fhir.Array, Name: member.Name, Kids: append(itemsOf(&members[at]), itemsOf(&member)...)}
				} else {
					places[member.Name], members = len(members), append(members, member)
				}
			}
		}
		n.Kids = members
	})
	return whole.JSON()
}
