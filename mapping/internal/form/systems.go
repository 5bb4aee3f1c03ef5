package form

import "spoor/profiles"

// NamedSystems has the URIs of the code systems that audit messages give by name.
var NamedSystems = map[string]string{
	"DCM": profiles.DICOM, "IHE Transactions": "urn:ihe:event-type-code", "RFC-3881": "urn:ietf:rfc:3881",
	"IHE XDS Metadata": "urn:oid:1.3.6.1.4.1.19376.1.2.6",
}
