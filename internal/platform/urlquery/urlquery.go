// Package urlquery reads and writes the parameters of a URL or a form, in order.
package urlquery

import (
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"spoor/fhir"
)

// Param is one parameter of a query or a form.
type Param struct {
	Name, Value string
}

// Params keep their order, unlike url.Values.
type Params []Param

// Parse reads a query. Unlike url.ParseQuery it never drops a parameter silently, because
// a dropped filter would widen a search. The error is a fhir.Faults.
func Parse(query string) (params Params, err error) {
	var faults fhir.Faults
	for pair := range strings.SplitSeq(query, "&") {
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil || !utf8.ValidString(name) || !utf8.ValidString(value) || strings.ContainsRune(value, 0) {
			faults.Add(fhir.AsPath(rawName), fhir.IssueValue, fhir.Quote(rawValue)+" is not percent-encoded UTF-8 text")
		} else if pair != "" {
			params = append(params, Param{name, value})
		}
	}
	return params, faults.Err()
}

// Get returns the first value of a parameter, or "".
func (p Params) Get(name string) string {
	if i := slices.IndexFunc(p, func(param Param) bool { return param.Name == name }); i >= 0 {
		return p[i].Value
	}
	return ""
}

// With returns a copy without any parameter of this name, in any letter case. Unless value
// is "", the copy ends with the parameter set to that value.
func (p Params) With(name, value string) Params {
	others := slices.DeleteFunc(slices.Clone(p), func(param Param) bool { return strings.EqualFold(param.Name, name) })
	if value == "" {
		return others
	}
	return append(others, Param{name, value})
}

// On returns the URL base with these parameters as its query.
func (p Params) On(base string) string {
	link := []byte(base)
	for i, param := range p {
		link = append(link, "?&"[min(i, 1)])
		link = append(append(append(link, url.QueryEscape(param.Name)...), '='), url.QueryEscape(param.Value)...)
	}
	return string(link)
}
