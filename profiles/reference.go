package profiles

import (
	"iter"
	"net/url"
	"strings"

	"spoor/fhir"
)

// ReadReference reads the text of a reference to something outside an entry.
// TypeName is the type that the Reference gives beside it, or "".
//
// Its Literal is "Patient/42", or that after a server's base URL: without a
// version, an operation, a query or stray slashes. A conditional reference such
// as "Patient?identifier=system|value" gives Identifiers in place of a Literal.
// So does an identifier that stands where the reference should, as IPF writes it.
func ReadReference(text, typeName string) Target {
	if text = strings.TrimSpace(text); text == "" {
		return Target{}
	}
	text, _, _ = strings.Cut(text, "#")
	path, query, _ := strings.Cut(text, "?")
	if strings.Contains(path, "%") {
		if plain, err := url.PathUnescape(path); err == nil {
			path = plain
		}
	}
	if t, isIdentifier := readToken(path); isIdentifier && query == "" {
		return t
	}
	base, found, id := splitPath(path)
	switch {
	case id != "" && base == "" && len(path) == len(found)+1+len(id) && strings.HasPrefix(path, found): // already in normal form
		return Target{Type: found, Literal: path}
	case id != "":
		return Target{Type: found, Literal: base + found + "/" + id}
	case found != "" && query != "":
		return readCondition(base, found, query, text)
	case found == "" && fhir.IsResourceType(typeName) && !strings.ContainsAny(text, "/:?"):
		return Target{Literal: typeName + "/" + text}
	case len(text) > 9 && strings.EqualFold(text[:9], "urn:uuid:"):
		return Target{Literal: strings.ToLower(text)}
	}
	text, _, _ = strings.Cut(text, "/_history/")
	return Target{Type: found, Literal: text}
}

// readToken reads "system|value", a CX string or a number under a known OID, with or without "Patient/" before it.
func readToken(text string) (t Target, isIdentifier bool) {
	if !strings.Contains(text, "|") && !strings.Contains(text, "^") && !strings.Contains(text, oidPrefix) {
		return t, false
	}
	if typeName, rest, _ := strings.Cut(text, "/"); fhir.IsResourceType(typeName) {
		t.Type, text = typeName, rest
	}
	system, _, _ := strings.Cut(text, "|")
	if typeName, _ := SplitLiteral(system); typeName != "" && typeName != "NamingSystem" { // a canonical URL with its version
		return t, false
	}
	t.Identifiers = AppendNormal(nil, fhir.Identifier{Value: text})
	return t, len(t.Identifiers) > 0 && t.Identifiers[0].System != ""
}

// splitPath finds the type and id in a path. What follows them is a version, an
// operation or a compartment's type. The base is "" or ends in a slash.
func splitPath(path string) (base, typeName, id string) {
	if scheme, rest, absolute := strings.Cut(path, "://"); absolute {
		host, below, _ := strings.Cut(rest, "/")
		scheme, host, path = strings.ToLower(scheme), strings.ToLower(host), below
		base = scheme + "://" + strings.TrimSuffix(host, map[string]string{"http": ":80", "https": ":443"}[scheme]) + "/"
	}
	var room [8]string
	parts := room[:0]
	for part := range strings.SplitSeq(path, "/") {
		if part == "_history" || part == "_search" || strings.HasPrefix(part, "$") {
			break
		} else if part != "" && part != "." && part != ".." {
			parts = append(parts, part)
		}
	}
	for _, fromEnd := range []int{2, 3, 1} {
		at := len(parts) - fromEnd
		if at < 0 || (fromEnd == 3 && !fhir.IsResourceType(parts[at+2])) {
			continue
		}
		if typeName = parts[at]; strings.EqualFold(typeName, "Patient") {
			typeName = "Patient"
		} else if !fhir.IsResourceType(typeName) {
			continue
		}
		if fromEnd > 1 {
			id = parts[at+1]
		}
		if base != "" && at > 0 { // without a host, a path before the type names no other server
			base += strings.Join(parts[:at], "/") + "/"
		}
		return base, typeName, id
	}
	return "", "", ""
}

// readCondition reads a search that stands for a resource.
func readCondition(base, typeName, query, whole string) Target {
	t := Target{Type: typeName}
	for name, value := range conditions(query) {
		if name == "identifier" {
			t.Identifiers = appendToken(t.Identifiers, value)
		} else if name == "_id" && t.Literal == "" {
			t.Literal = base + typeName + "/" + value
		}
	}
	if t.Literal == "" && t.Identifiers == nil {
		t.Literal = whole
	}
	return t
}

// patientsAskedFor gives the patients in a search such as "Observation?patient=42".
func patientsAskedFor(text string) (patients []Target) {
	_, query, _ := strings.Cut(text, "?")
	for name, value := range conditions(query) {
		name, chain := strings.Replace(name, "subject:Patient", "patient", 1), ""
		if at := strings.IndexAny(name, ".:"); at > 0 {
			name, chain = name[:at], name[at+1:]
		}
		switch {
		case name != "patient" && name != "subject":
		case strings.HasSuffix(chain, "identifier"):
			patients = append(patients, Target{Type: "Patient", Identifiers: appendToken(nil, value)})
		case chain == "":
			if t := ReadReference(value, "Patient"); t.Type == "" || t.Type == "Patient" {
				t.Type = "Patient"
				patients = append(patients, t)
			}
		}
	}
	return patients
}

// conditions gives each name in a query with each of its values.
func conditions(query string) iter.Seq2[string, string] {
	unescape := func(text string) string {
		if plain, err := url.PathUnescape(text); err == nil {
			return plain
		}
		return text
	}
	return func(yield func(string, string) bool) {
		for rest := query; rest != ""; {
			var pair string
			pair, rest = cutPair(rest)
			name, values, _ := strings.Cut(pair, "=")
			for value := range strings.SplitSeq(unescape(values), ",") {
				if value != "" && !yield(unescape(name), value) {
					return
				}
			}
		}
	}
}

// cutPair cuts at the next "&" that starts a parameter. One that no "=" follows
// belongs to a CX string which was not percent-encoded.
func cutPair(query string) (pair, rest string) {
	first := strings.IndexByte(query, '=') + 1
	if next := strings.IndexByte(query[first:], '='); next >= 0 {
		if cut := strings.LastIndexByte(query[first:first+next], '&'); cut >= 0 {
			return query[:first+cut], query[first+cut+1:]
		}
		if cut := strings.IndexByte(query[first+next:], '&'); cut >= 0 { // the value has an "=" of its own
			return query[:first+next+cut], query[first+next+cut+1:]
		}
	}
	return strings.TrimRight(query, "&"), ""
}

func appendToken(ids []fhir.Identifier, token string) []fhir.Identifier {
	if systemURL, value, found := strings.Cut(token, "|"); found {
		return AppendNormal(ids, fhir.Identifier{System: systemURL, Value: value})
	}
	return AppendNormal(ids, fhir.Identifier{Value: token})
}

// SplitLiteral takes the type and id from "Patient/1" or a URL that ends so.
// Any other reference has no type and is its own id.
func SplitLiteral(literal string) (typeName, id string) {
	if slash := strings.LastIndexByte(literal, '/'); slash > 0 {
		if typeName = literal[strings.LastIndexByte(literal[:slash], '/')+1 : slash]; fhir.IsResourceType(typeName) {
			return typeName, literal[slash+1:]
		}
	}
	return "", literal
}

// LiteralFinds reports whether a search for one literal finds another, both in
// normal form. An id alone, or a type and an id, finds them on any server.
func LiteralFinds(asked, literal string) bool {
	typeName, id := SplitLiteral(literal)
	return asked != "" && literal != "" && (asked == literal || asked == id || asked == typeName+"/"+id)
}
