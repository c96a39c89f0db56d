"""From the units of a PET series to body-weight SUV."""
