package fhir

import (
	"encoding/base64"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
)

// primitive is one of R4's primitive types.
type primitive struct {
	kind  Kind
	form  string // what a value must look like, for messages
	valid func(text string) bool
}

var primitives = map[string]*primitive{
	"boolean":      {Boolean, "true or false", func(s string) bool { return s == "true" || s == "false" }},
	"decimal":      {Number, "a decimal number", func(s string) bool { return s != "" && numberLength(s) == len(s) }},
	"integer":      {Number, "a 32-bit whole number", integerFrom(math.MinInt32)},
	"unsignedInt":  {Number, "a 32-bit whole number from 0", integerFrom(0)},
	"positiveInt":  {Number, "a 32-bit whole number from 1", integerFrom(1)},
	"string":       {String, "text of at most 1 MiB", validString},
	"markdown":     {String, "text of at most 1 MiB", validString},
	"code":         {String, "a code without leading, trailing or double spaces", validCode},
	"id":           {String, "an id of 1 to 64 letters, digits, '-' and '.'", ValidID},
	"uri":          {String, "a URI without spaces", validURI},
	"url":          {String, "a URL without spaces", validURI},
	"canonical":    {String, "a URL without spaces", validURI},
	"oid":          {String, "an OID such as urn:oid:1.2.3", regexp.MustCompile(`^urn:oid:[0-2](\.(0|[1-9]\d*))+$`).MatchString},
	"uuid":         {String, "urn:uuid: and a UUID in lower case", regexp.MustCompile(`^urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`).MatchString},
	"base64Binary": {String, "base64", validBase64},
	"time":         {String, "a time such as 09:26:53", regexp.MustCompile(`^([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)(\.\d+)?$`).MatchString},
	"date":         {String, "a date such as 2023, 2023-03 or 2023-03-14", validDate(true, false)},
	"dateTime":     {String, "a date such as 2023-03-14, or a time with seconds and zone such as 2023-03-14T09:26:53+01:00", validDate(true, true)},
	"instant":      {String, "a time with seconds and zone such as 2023-03-14T09:26:53+01:00", ValidInstant},
	"xhtml":        {String, "XHTML", func(string) bool { return true }}, // checkNarrative does the checking
}

// ValidInstant reports whether text is a FHIR instant.
func ValidInstant(text string) bool { return validDate(false, true)(text) }

// ValidID reports whether text may be the id of a resource.
func ValidID(text string) bool {
	for _, c := range []byte(text) {
		if letter := c|0x20 >= 'a' && c|0x20 <= 'z'; !letter && (c < '0' || c > '9') && c != '-' && c != '.' {
			return false
		}
	}
	return text != "" && len(text) <= 64
}

// ValidUUID accepts a UUID of any version and letter case, with its dashes.
func ValidUUID(text string) bool { return len(text) == 36 && uuid.Validate(text) == nil }

// ForbiddenRune returns the first character that no FHIR string may hold, as
// XML could not carry it.
func ForbiddenRune(text string) (rune, bool) {
	for _, r := range text[plainPrefix(text):] {
		if forbiddenRune(r) {
			return r, true
		}
	}
	return 0, false
}

func forbiddenRune(r rune) bool {
	return (r < ' ' && r != '\t' && r != '\n' && r != '\r') || r == 0xFFFE || r == 0xFFFF
}

func integerFrom(lowest int64) func(string) bool {
	return func(text string) bool {
		value, err := strconv.ParseInt(text, 10, 32)
		return err == nil && value >= lowest && numberLength(text) == len(text)
	}
}

const longestString = 1 << 20

func validString(text string) bool { return len(text) <= longestString }

func validCode(text string) bool {
	afterSpace := true
	for _, c := range []byte(text) {
		if c <= ' ' && afterSpace {
			return false
		}
		afterSpace = c <= ' '
	}
	return !afterSpace
}

// validURI refuses white space. The quick test spares most URIs the slower search.
func validURI(text string) bool { return !mayHaveSpace(text) || !strings.ContainsAny(text, " \t\r\n") }

func validBase64(text string) bool {
	_, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	return err == nil
}

func validDate(dates, times bool) func(string) bool {
	return func(text string) bool {
		date, ok := ParseDate(text, time.UTC)
		return ok && ((dates && date.Precision <= Day) || (times && date.Precision >= Second && date.Zoned))
	}
}
